/*
 * A frame whose top label is a peering SID of ours: the label is popped, and the rest sent on (RFC 9086 §3).
 */
#pragma once

#include "decap.h"
#include "exits.h"

/* The EtherType of what is below the top label, or zero. */
INLINE __be16 covered_protocol(context_t *ctx, __u32 entry)
{
    if (!(entry & MPLS_BOTTOM))
        return bpf_htons(ETH_P_MPLS_UC);
    __u32 version = ip_version_at(ctx, ETH_HLEN + MPLS_ENTRY_SIZE);
    return version == 4 ? bpf_htons(ETH_P_IP) : version == 6 ? bpf_htons(ETH_P_IPV6) : 0;
}

/* XDP sets `declined` for what needs the kernel, and leaves the frame to tc. */
INLINE enum verdict pop_label(context_t *ctx, __u32 entry, __be16 protocol, const struct adjacency *exit,
                              const struct settings *device, struct fault *fault, bool *declined)
{
    const __u32 covered = ETH_HLEN + MPLS_ENTRY_SIZE;
    bool ipv4 = protocol == bpf_htons(ETH_P_IP), labeled = protocol == bpf_htons(ETH_P_MPLS_UC);
    __u8 old_ttl;
    if (!protocol)
        return fail(fault, DROP_UNKNOWN_PAYLOAD);
    if (!ctx_reach(ctx, covered + (labeled ? MPLS_ENTRY_SIZE : ip_header_size(ipv4))) ||
        ctx_load(ctx, ttl_offset(protocol) + MPLS_ENTRY_SIZE, &old_ttl, sizeof(old_ttl)))
        return fail(fault, DROP_TRUNCATED);
    if (labeled && !exit->ifindex)
        return fail(fault, DROP_NO_EXIT);
    bool cross_connect = exit->ifindex && (labeled || may_cross_connect(ctx, covered, ipv4));
    bool filtered = !labeled && ctx_is_filtered(ctx, ipv4);

    struct bpf_fib_lookup route = {};
    if (ctx_is_xdp(ctx)) {
        *declined = !cross_connect || filtered ||
                    (!labeled && !describe_packet(ctx, &route, covered, ipv4)) ||
                    !resolve_adjacency(ctx, exit, &route) || ctx_exceeded_mtu(ctx, exit->ifindex);
        if (*declined)
            return VERDICT_PASS;
    }
    /* The uniform model (RFC 3443 §3.1), except that a TTL never rises, which would let a loop live on. */
    __u8 ttl = entry & MPLS_TTL_MASK;
    if (old_ttl < ttl)
        ttl = old_ttl;
    if (ctx_pop_label(ctx, protocol))
        return fail(fault, DROP_REWRITE_FAILED);

    bool may_send_error = ipv4 || (!labeled && ipv6_is_routable_unicast(&fault->ipv6_source));
    if (cross_connect && ttl <= 1)
        return may_send_error ? fail_hop_limit(fault) : fail(fault, DROP_HOP_LIMIT_EXCEEDED);
    __u32 mtu = cross_connect ? ctx_exceeded_mtu(ctx, exit->ifindex) : 0;
    if (mtu && !may_be_fragmented(ctx, ipv4))
        return may_send_error ? fail_too_big(fault, mtu) : fail(fault, DROP_PACKET_TOO_BIG);
    /* The kernel itself decrements the TTL of what it routes, filters or fragments. */
    bool routed = !cross_connect || filtered || mtu;
    if (lower_ttl(ctx, protocol, old_ttl, routed ? ttl : ttl - 1))
        return fail(fault, DROP_REWRITE_FAILED);
    if (cross_connect && filtered)
        mark_for_adjacency(ctx, exit);
    return routed ? receive_inner(ctx, ipv4, &route, device) : transmit_to_adjacency(ctx, exit, &route);
}

INLINE enum verdict process_label(context_t *ctx, struct fault *fault)
{
    const struct settings *device = only_entry(&settings);
    __u32 entry;
    if (!fault || !device || !read_label_entry(ctx, ETH_HLEN, &entry) || !link_takes_frame(ctx))
        return VERDICT_PASS;
    __u32 hash = exit_hash(ctx), value = entry >> MPLS_LABEL_SHIFT;
    const struct label *label = bpf_map_lookup_elem(&labels, &value);
    if (!label)
        return VERDICT_PASS;
    /* Copies, so that the packet sees one version of an entry that the agent is changing. */
    struct adjacency exit = *choose_exit(&label->exits, hash);
    __u32 slot = label->slot;
    fault->ipv6_source = label->ipv6_source;
    fault->ipv4_source = label->ipv4_source;

    struct counter received = measure(ctx);
    bool declined = false;
    enum verdict verdict =
        pop_label(ctx, entry, covered_protocol(ctx, entry), &exit, device, fault, &declined);
    if (!fault->reason && !declined)
        count(&label_counters, slot, received);
    return verdict;
}
