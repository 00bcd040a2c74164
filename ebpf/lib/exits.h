/* Choosing among the exits of a peering SID or a label (RFC 9086 §5.3). */
#pragma once

#include "flow.h"
#include "mpls.h"
#include "srh.h"

/*
 * Hashes the innermost packet that we can see, so that flows spread even if the sender sets no outer flow
 * label.
 */
INLINE __u32 hash_srv6(context_t *ctx)
{
    const struct ipv6hdr *ip = ipv6_header(ctx);
    if (!ip)
        return 0;
    __u32 offset = IPV6_PAYLOAD_OFFSET;
    __u32 upper_layer = skip_extension_headers(ctx, ip->nexthdr, &offset);
    if (upper_layer != IPPROTO_IPV6 && upper_layer != IPPROTO_IPIP)
        offset = ETH_HLEN;
    return hash_flow_at(ctx, offset, upper_layer == IPPROTO_IPIP);
}

/* Hashes the labels, which may hold entropy (RFC 6790), and any IP packet below them. */
INLINE __u32 hash_mpls(context_t *ctx)
{
    __u32 hash = 0, offset = ETH_HLEN, entry = 0;
    for (int depth = 0; depth < MAX_HASHED_LABELS && !(entry & MPLS_BOTTOM); depth++) {
        if (!read_label_entry(ctx, offset, &entry))
            return hash;
        hash = mix(hash, entry >> MPLS_LABEL_SHIFT);
        offset += MPLS_ENTRY_SIZE;
    }
    __u32 version = entry & MPLS_BOTTOM ? ip_version_at(ctx, offset) : 0;
    return version == 4 || version == 6 ? mix(hash, hash_flow_at(ctx, offset, version == 4)) : hash;
}

/* The hash is mixed again, since the flows of one segment list share a range of list_hash. */
INLINE __u32 hash_frame(context_t *ctx)
{
    return mix(mix(ctx_protocol(ctx) == bpf_htons(ETH_P_IPV6) ? hash_srv6(ctx) : hash_mpls(ctx), 3), 4);
}

/* These functions are global, so that the verifier checks them only once. */
__noinline __u32 xdp_hash_frame(struct xdp_md *xdp)
{
    return hash_frame(CONTEXT(HOOK_XDP, xdp));
}

__noinline __u32 tc_hash_frame(struct __sk_buff *skb)
{
    return hash_frame(CONTEXT(HOOK_TC, skb));
}

INLINE __u32 exit_hash(context_t *ctx)
{
    return ctx_is_xdp(ctx) ? xdp_hash_frame(ctx->raw) : tc_hash_frame(ctx->raw);
}

/* Its ifindex is zero if the set is empty. */
INLINE const struct adjacency *choose_exit(const struct exit_set *set, __u32 hash)
{
    return &set->exits[weighted_index(set->bounds, MAX_EXITS, hash)];
}

/* Makes the packet's copy of a peering SID into an End.X to its flow's exit, or else into an End. */
INLINE void apply_exit_choice(context_t *ctx, struct sid *sid)
{
    __u32 hash = exit_hash(ctx), slot = sid->slot;
    const struct exit_set *set = bpf_map_lookup_elem(&sid_exits, &slot);
    if (set)
        sid->adjacency = *choose_exit(set, hash);
    if (!sid->adjacency.ifindex)
        sid->steps &= ~STEP_CROSS_CONNECT;
}
