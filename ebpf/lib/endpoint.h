/*
 * What happens to a packet whose destination is one of our SIDs (RFC 8986 §4). A step that sets `declined`
 * has left the packet unchanged, for the kernel to route.
 */
#pragma once

#include "csid.h"
#include "decap.h"
#include "exits.h"
#include "reassembly.h"
#include "upper_layer.h"

/* RFC 8986 §4.1, S12 to S15. Without segments left in `chain`, only the destination changes. */
INLINE enum verdict go_to_segment(context_t *ctx, const struct sid *sid, const struct header_chain *chain,
                                  const struct in6_addr *next, const struct settings *device,
                                  struct fault *fault, bool *declined)
{
    /* The kernel refuses such a packet on its way to the entry device. */
    if (ctx->hook != HOOK_ENTRY && sid->steps & STEP_CROSS_CONNECT &&
        (*declined = !may_cross_connect(ctx, ETH_HLEN, false)))
        return VERDICT_PASS;

    struct bpf_fib_lookup route = {};
    if (ctx_is_xdp(ctx) && sid->steps & STEP_CROSS_CONNECT) {
        route.family = AF_INET6;
        __builtin_memcpy(route.ipv6_dst, next, sizeof(route.ipv6_dst));
        if ((*declined = ctx_is_filtered(ctx, false) || !resolve_adjacency(ctx, &sid->adjacency, &route)))
            return VERDICT_PASS;
    }

    struct ipv6hdr *ip = ipv6_header(ctx);
    if (!ip)
        return fail(fault, DROP_TRUNCATED);
    ip->hop_limit--;
    ip->daddr = *next;
    if (chain->segments_left > 0) {
        struct srh *srh = ctx_header(ctx, chain->srh_offset, sizeof(*srh));
        if (!srh)
            return fail(fault, DROP_TRUNCATED);
        srh->segments_left--;
    }
    if (chain->segments_left == 1 && sid->steps & STEP_PSP && (fault->reason = srh_pop(ctx, chain)))
        return VERDICT_DROP;

    if (!(sid->steps & STEP_CROSS_CONNECT))
        return forward_by_fib(ctx, device, fault);
    __u32 mtu = ctx_exceeded_mtu(ctx, sid->adjacency.ifindex);
    if (mtu)
        return fail_too_big(fault, mtu);
    if (!ctx_is_filtered(ctx, false))
        return transmit_to_adjacency(ctx, &sid->adjacency, &route);
    mark_for_adjacency(ctx, &sid->adjacency);
    return forward_by_kernel(ctx, device);
}

INLINE enum verdict process_last_segment(context_t *ctx, const struct sid *sid, struct header_chain *chain,
                                         const struct settings *device, struct fault *fault, bool *declined)
{
    if (decapsulates(sid, chain))
        return decapsulate(ctx, sid, chain, device, fault, declined);
    if ((*declined = is_tunnel_fragment(ctx, sid, chain))) {
        fault->fragment_offset = chain->upper_layer_offset;
        return ctx_is_xdp(ctx) ? VERDICT_PASS : VERDICT_REASSEMBLE;
    }
    if (chain->srh_offset && sid->steps & STEP_USP) {
        if ((fault->reason = srh_pop(ctx, chain)))
            return VERDICT_DROP;
        chain->upper_layer_offset -= chain->srh_length;
    }
    if (sid->steps & STEP_DELIVER)
        return receive_on_link(ctx, device);
    return process_upper_layer(ctx, chain, device, fault, declined);
}

INLINE enum verdict apply_behavior(context_t *ctx, const struct sid *sid, const struct settings *device,
                                   struct fault *fault, bool *declined)
{
    const struct ipv6hdr *ip = ipv6_header(ctx);
    if (!ip)
        return fail(fault, DROP_TRUNCATED);
    struct in6_addr next = ip->daddr;
    __u32 first_header = ip->nexthdr, hop_limit = ip->hop_limit;
    __u32 length = sizeof(*ip) + bpf_ntohs(ip->payload_len), received = ctx_network_length(ctx);
    if (length > received)
        return fail(fault, DROP_TRUNCATED);
    /* The kernel cuts off what follows a packet, and refuses another version or a multicast source. */
    if (ctx->hook != HOOK_ENTRY &&
        (*declined = length < received || ip->version != 6 || ip->saddr.in6_u.u6_addr8[0] == 0xff))
        return VERDICT_PASS;

    struct header_chain chain = {};
    bool shifts = csid_has_argument(sid, &next);
    if (!shifts) {
        parse_header_chain(ctx, first_header, ETH_HLEN + length, &chain, fault);
        if (fault->reason)
            return VERDICT_DROP;
        if (chain.segments_left == 0)
            return process_last_segment(ctx, sid, &chain, device, fault, declined);
        if (!(sid->steps & STEP_ADVANCE))
            return fail_at_segments_left(fault, DROP_SEGMENTS_LEFT, &chain);
    }
    if (hop_limit <= 1)
        return fail_hop_limit(fault);
    if (shifts)
        csid_shift(sid, &next);
    else
        srh_read_next_segment(ctx, &chain, &next, fault);
    return fault->reason ? VERDICT_DROP : go_to_segment(ctx, sid, &chain, &next, device, fault, declined);
}

INLINE enum verdict process_sid(context_t *ctx, struct sid *sid, const struct settings *device,
                                struct fault *fault)
{
    if (sid->steps & STEP_CHOOSE_EXIT)
        apply_exit_choice(ctx, sid);
    const struct ipv6hdr *ip = ipv6_header(ctx);
    if (!ip)
        return drop(ctx, DROP_TRUNCATED);
    /* Errors come from the SID itself (RFC 4443 §2.2), to which the sender evidently has a route. */
    fault->ipv6_source = ip->daddr;
    fault->ipv4_source = sid->ipv4_source;
    struct counter received = measure(ctx);
    bool declined = false;
    enum verdict verdict = apply_behavior(ctx, sid, device, fault, &declined);
    if (fault->reason)
        csid_clear_argument(sid, &fault->ipv6_source);
    else if (!declined)
        count(&sid_counters, sid->slot, received);
    return verdict;
}
