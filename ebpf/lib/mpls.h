/* The label stack (RFC 3032 §2.1). */
#pragma once

#include "ip.h"

#define MPLS_ENTRY_SIZE 4
#define MPLS_LABEL_SHIFT 12
#define MPLS_BOTTOM 0x100
#define MPLS_TTL_MASK 0xff
#define MAX_HASHED_LABELS 4

INLINE bool read_label_entry(context_t *ctx, __u32 offset, __u32 *entry)
{
    __be32 bytes;
    if (ctx_load(ctx, offset, &bytes, sizeof(bytes)))
        return false;
    *entry = bpf_ntohl(bytes);
    return true;
}

/* Nothing else says what is below the last label. Zero if the frame ends there. */
INLINE __u32 ip_version_at(context_t *ctx, __u32 offset)
{
    __u8 first_byte;
    return ctx_load(ctx, offset, &first_byte, sizeof(first_byte)) ? 0 : first_byte >> 4;
}

INLINE long ctx_pop_label(context_t *ctx, __be16 exposed)
{
    if (!ctx_is_xdp(ctx))
        return skb_set_protocol(ctx->raw, exposed, true);
    return ctx_resize_front(ctx, -MPLS_ENTRY_SIZE)
               ?: ctx_store(ctx, offsetof(struct ethhdr, h_proto), &exposed, sizeof(exposed));
}

/* Where the first header, of that protocol, has its TTL or hop limit. */
INLINE __u32 ttl_offset(__be16 protocol)
{
    if (protocol == bpf_htons(ETH_P_MPLS_UC))
        return ETH_HLEN + MPLS_ENTRY_SIZE - 1;
    return ETH_HLEN + (protocol == bpf_htons(ETH_P_IP) ? offsetof(struct iphdr, ttl)
                                                       : offsetof(struct ipv6hdr, hop_limit));
}

/* Lowers the first header's TTL to `ttl` from `old`. */
INLINE long lower_ttl(context_t *ctx, __be16 protocol, __u8 old, __u8 ttl)
{
    if (protocol != bpf_htons(ETH_P_IP))
        return ctx_store(ctx, ttl_offset(protocol), &ttl, sizeof(ttl));
    struct iphdr *ip = ipv4_header(ctx);
    if (!ip)
        return -EINVAL;
    ip->ttl = ttl;
    /* RFC 1624 §3. */
    ip->check = fold_checksum((__u16)~ip->check + (__u16)~bpf_htons(old << 8) + bpf_htons(ttl << 8));
    return 0;
}
