/* The edge of the SR domain: nothing from outside may use a SID or a label (RFC 8754 §5.1). */
#pragma once

#include "count.h"
#include "ip.h"
#include "mpls.h"

INLINE bool is_for_sid(context_t *ctx)
{
    const struct ipv6hdr *ip = ctx_reach(ctx, IPV6_PAYLOAD_OFFSET) ? ipv6_header(ctx) : NULL;
    if (!ip)
        return false;
    struct csid_key key = {.prefix_length = 128, .address = ip->daddr};
    struct sid sid;
    if (find_sid(&key.address, &sid))
        return true;
    const __u32 *closed = bpf_map_lookup_elem(&sid_blocks, &key);
    return closed && *closed;
}

INLINE bool has_our_label(context_t *ctx)
{
    __u32 entry;
    if (!read_label_entry(ctx, ETH_HLEN, &entry))
        return false;
    __u32 value = entry >> MPLS_LABEL_SHIFT;
    return bpf_map_lookup_elem(&labels, &value) != NULL;
}

/* VERDICT_AGAIN leaves the packet to the fast path. */
INLINE enum verdict guard_edge(context_t *ctx, struct fault *fault)
{
    if (!fault)
        return VERDICT_AGAIN;
    __u32 ifindex = ctx_ingress_interface(ctx);
    const __u32 *has_fast_path = bpf_map_lookup_elem(&edges, &ifindex);
    if (!has_fast_path)
        return VERDICT_AGAIN;
    enum verdict otherwise = *has_fast_path ? VERDICT_AGAIN : VERDICT_PASS;
    __be16 protocol = ctx_protocol(ctx);
    bool refused = protocol == bpf_htons(ETH_P_IPV6)
                       ? is_for_sid(ctx)
                       : protocol == bpf_htons(ETH_P_MPLS_UC) && has_our_label(ctx);
    return refused ? drop(ctx, DROP_UNTRUSTED_INTERFACE) : otherwise;
}
