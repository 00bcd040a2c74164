/* Decapsulation: End.DX6 to End.DT46, and the USD flavour (RFC 8986 §4.4 to §4.8, §4.16.3). */
#pragma once

#include "adjacency.h"
#include "ecn.h"
#include "srh.h"

INLINE bool decapsulates(const struct sid *sid, const struct header_chain *chain)
{
    return (chain->upper_layer == IPPROTO_IPV6 && sid->steps & STEP_DECAP_IPV6) ||
           (chain->upper_layer == IPPROTO_IPIP && sid->steps & STEP_DECAP_IPV4);
}

INLINE bool may_be_fragmented(context_t *ctx, bool ipv4)
{
    const struct iphdr *ip = ipv4_header(ctx);
    return ipv4 && ip && !(ip->frag_off & bpf_htons(IPV4_DONT_FRAGMENT));
}

/*
 * For the IP header at that offset, on a kernel that cannot clear a packet's tunnel offload state. A GSO
 * packet has to be segmented unless this host's TCP receives it. Single packets of the flow take the same
 * detour, or they would overtake it.
 */
__noinline bool tc_needs_split(struct __sk_buff *skb, __u32 offset, bool ipv4)
{
    union scratch *buffer = only_entry(&scratch);
    __u8 protocol;
    __u32 field = ipv4 ? offsetof(struct iphdr, protocol) : offsetof(struct ipv6hdr, nexthdr);
    if (!buffer || bpf_skb_load_bytes(skb, offset + field, &protocol, 1) || protocol != IPPROTO_TCP)
        return ctx_is_gso(CONTEXT(HOOK_TC, skb));
    /* The addresses and the ports lie in the packet as they do in the tuple. */
    struct bpf_sock_tuple *tuple = &buffer->socket;
    field = ipv4 ? offsetof(struct iphdr, saddr) : offsetof(struct ipv6hdr, saddr);
    __u32 size = ipv4 ? sizeof(tuple->ipv4) : sizeof(tuple->ipv6);
    if (bpf_skb_load_bytes(skb, offset + field, tuple, sizeof(*tuple)))
        return ctx_is_gso(CONTEXT(HOOK_TC, skb));
    struct bpf_sock *socket = bpf_skc_lookup_tcp(skb, tuple, size, BPF_F_CURRENT_NETNS, 0);
    if (!socket)
        return true;
    bool listening = socket->state == BPF_TCP_LISTEN;
    bpf_sk_release(socket);
    return listening;
}

/*
 * Gives the kernel the IP packet that was inside a tunnel or below a label. A hop limit of 255 would prove to
 * this host that the sender is on the link (RFC 5082), so it is decremented in a packet for the host.
 */
INLINE enum verdict receive_inner(context_t *ctx, bool ipv4, struct bpf_fib_lookup *route,
                                  const struct settings *device)
{
    if (!link_may_receive_inner(ctx, ETH_HLEN, ipv4))
        return return_to_kernel(ctx, device);
    /* On its way to a SID of ours, the packet would show a firewall the entry device. */
    const struct ipv6hdr *ip = ipv4 || !ctx_is_filtered(ctx, false) ? NULL : ipv6_header(ctx);
    struct sid next;
    if (ip && find_sid(&ip->daddr, &next))
        return ctx_is_xdp(ctx) ? VERDICT_AGAIN : continue_on_entry(ctx, device);
    const __u8 *hops = ctx_header(
        ctx, ETH_HLEN + (ipv4 ? offsetof(struct iphdr, ttl) : offsetof(struct ipv6hdr, hop_limit)), 1);
    if (hops && *hops == 255 && describe_packet(ctx, route, ETH_HLEN, ipv4)) {
        int result = look_up_route(ctx, route, 0, device);
        if (result == BPF_FIB_LKUP_RET_NOT_FWDED || result == BPF_FIB_LKUP_RET_FWD_DISABLED)
            decrement_hop_limit(ctx, ETH_HLEN, ipv4);
    }
    return receive_on_link(ctx, device);
}

/*
 * The kernel would deliver a packet locally if this host has its destination address too. Such a packet goes
 * through the kernel only for netfilter, whose NAT may give it another destination.
 */
INLINE bool would_be_delivered_locally(context_t *ctx, bool ipv4, struct bpf_fib_lookup *route,
                                       const struct settings *device)
{
    return !ctx_is_xdp(ctx) && ipv4 && !(ctx->filters & FILTER_IPV4) &&
           describe_packet(ctx, route, ETH_HLEN, true) &&
           look_up_route(ctx, route, 0, device) == BPF_FIB_LKUP_RET_NOT_FWDED;
}

INLINE enum verdict decapsulate(context_t *ctx, const struct sid *sid, const struct header_chain *chain,
                                const struct settings *device, struct fault *fault, bool *declined)
{
    bool ipv4 = chain->upper_layer == IPPROTO_IPIP;
    __u32 inner = chain->upper_layer_offset;
    if (!ctx_reach(ctx, inner + ip_header_size(ipv4)))
        return fail(fault, DROP_TRUNCATED);
    enum ecn outer_ecn = read_ecn(ctx, ETH_HLEN, false);
    if (ecn_requires_drop(outer_ecn, read_ecn(ctx, inner, ipv4)))
        return fail(fault, DROP_CONGESTION);
    /* Any other packet goes to the kernel, which refuses it. */
    bool cross_connect = sid->steps & STEP_CROSS_CONNECT && may_cross_connect(ctx, inner, ipv4);

    struct bpf_fib_lookup route = {};
    if (ctx_is_xdp(ctx)) {
        *declined = cross_connect
                        ? ctx_is_filtered(ctx, ipv4) || !describe_packet(ctx, &route, inner, ipv4) ||
                              !resolve_adjacency(ctx, &sid->adjacency, &route)
                        : !link_may_receive_inner(ctx, inner, ipv4);
        if (*declined)
            return VERDICT_PASS;
    }
    if (ctx_is_xdp(ctx) || skb_end_tunnel(ctx, inner - ETH_HLEN, ipv4)) {
        /*
         * A GSO packet would keep its tunnel offload state, and a NIC that looks for the tunnel may drop it.
         */
        if ((*declined = !ctx_is_xdp(ctx) && !ctx->was_segmented && tc_needs_split(ctx->raw, inner, ipv4)))
            return segment_gso(ctx, device);
        if (ctx_pop_tunnel(ctx, inner - ETH_HLEN, ipv4))
            return fail(fault, DROP_REWRITE_FAILED);
    }
    if (!set_ether_type(ctx, ipv4) || propagate_ecn(ctx, ipv4, outer_ecn))
        return fail(fault, DROP_REWRITE_FAILED);

    if (cross_connect && ctx_is_filtered(ctx, ipv4) &&
        !would_be_delivered_locally(ctx, ipv4, &route, device)) {
        mark_for_adjacency(ctx, &sid->adjacency);
    } else if (cross_connect) {
        __u32 mtu = ctx_exceeded_mtu(ctx, sid->adjacency.ifindex);
        if (!mtu)
            return decrement_hop_limit(ctx, ETH_HLEN, ipv4)
                       ? transmit_to_adjacency(ctx, &sid->adjacency, &route)
                       : fail_hop_limit(fault);
        /* Only the kernel can fragment, and it goes by its routes. */
        if (!may_be_fragmented(ctx, ipv4))
            return fail_too_big(fault, mtu);
    }
    return receive_inner(ctx, ipv4, &route, device);
}
