/* The ECN field at the end of a tunnel (RFC 6040 §4.2). */
#pragma once

#include "ip.h"

enum ecn { ECN_NOT_ECT, ECN_ECT_1, ECN_ECT_0, ECN_CE };
#define ECN_MASK 3

/* For the IP header at that offset in the frame. Both versions have the field in their second byte. */
INLINE enum ecn read_ecn(context_t *ctx, __u32 offset, bool ipv4)
{
    const __u8 *start = ctx_header(ctx, offset, 2);
    return start ? start[1] >> (ipv4 ? 0 : 4) & ECN_MASK : ECN_NOT_ECT;
}

/* For the frame's first IP header. */
INLINE long write_ecn(context_t *ctx, bool ipv4, enum ecn ecn)
{
    struct iphdr *ip = ipv4_header(ctx);
    if (!ip)
        return -EINVAL;
    __be16 old = *(__be16 *)ip;
    int shift = ipv4 ? 0 : 4;
    __be16 new = (old & ~bpf_htons(ECN_MASK << shift)) | bpf_htons(ecn << shift);
    /*
     * IPv6 has no header checksum to offset the change, so the skb's CHECKSUM_COMPLETE value has to be
     * updated.
     */
    if (!ipv4)
        return ctx_store(ctx, ETH_HLEN, &new, sizeof(new));
    *(__be16 *)ip = new;
    /* RFC 1624 §3. */
    ip->check = fold_checksum((__u16)~ip->check + (__u16)~old + new);
    return 0;
}

/* RFC 6040, Figure 4. A transport without ECN learns of congestion only from a loss. */
INLINE bool ecn_requires_drop(enum ecn outer, enum ecn inner)
{
    return outer == ECN_CE && inner == ECN_NOT_ECT;
}

/* RFC 6040, Figure 4: CE is more severe than ECT(1), which is more severe than ECT(0). */
INLINE long propagate_ecn(context_t *ctx, bool ipv4, enum ecn outer)
{
    if (outer != ECN_CE && outer != ECN_ECT_1)
        return 0;
    enum ecn inner = read_ecn(ctx, ETH_HLEN, ipv4);
    return inner == ECN_ECT_0 || (inner == ECN_ECT_1 && outer == ECN_CE) ? write_ecn(ctx, ipv4, outer) : 0;
}
