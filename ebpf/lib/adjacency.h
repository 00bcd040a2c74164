/* Transmission for End.X, End.DX6 and End.DX4: to one neighbour, whatever the routes say. */
#pragma once

#include "forward.h"
#include "egress.h"

/*
 * XDP learns a neighbour's MAC address only from a route through it. `route` describes the packet as it will
 * leave, which is the best guess for a link-local neighbour, since Linux looks up no route to one.
 */
INLINE bool resolve_adjacency(context_t *ctx, const struct adjacency *adjacency, struct bpf_fib_lookup *route)
{
    if (adjacency->family == AF_INET || !ipv6_is_link_local(&adjacency->gateway)) {
        *route = (struct bpf_fib_lookup){.family = adjacency->family};
        __builtin_memcpy(route->ipv6_dst, &adjacency->gateway, sizeof(route->ipv6_dst));
    }
    route->ifindex = adjacency->ifindex;
    if (bpf_fib_lookup(ctx->raw, route, sizeof(*route), BPF_FIB_LOOKUP_OUTPUT) != BPF_FIB_LKUP_RET_SUCCESS)
        return false;
    /* The lookup has put the route's gateway in the destination's place. */
    return route->ifindex == adjacency->ifindex && route->family == adjacency->family &&
           ipv6_equal((const void *)route->ipv6_dst, &adjacency->gateway) &&
           link_can_transmit(ctx, adjacency->member ?: adjacency->ifindex);
}

/* No route lookup checks the version here, or that the source may leave its link (RFC 4291 §2.5.6). */
INLINE bool may_cross_connect(context_t *ctx, __u32 offset, bool ipv4)
{
    if (ipv4) {
        const struct iphdr *ip = ctx_header(ctx, offset, sizeof(*ip));
        return ip && ip->version == 4 && ipv4_is_routable_unicast(ip->saddr);
    }
    const struct ipv6hdr *ip = ctx_header(ctx, offset, sizeof(*ip));
    return ip && ip->version == 6 && ipv6_is_routable_unicast(&ip->saddr);
}

/* On XDP, `route` is what resolve_adjacency found. */
INLINE enum verdict transmit_to_adjacency(context_t *ctx, const struct adjacency *adjacency,
                                          struct bpf_fib_lookup *route)
{
    if (!ctx_is_xdp(ctx))
        return transmit_via_neighbor(ctx, adjacency);
    return transmit_to_next_hop(ctx, route, adjacency->member);
}

/*
 * tc only. Where there is a filter, the kernel forwards the packet. A rule for its mark picks a route on the
 * adjacency's interface, which after the last hook leads to `leave_by_adjacency`. Until the agent has seen
 * the filter there is no mark, and the packet follows the ordinary routes.
 */
INLINE void mark_for_adjacency(context_t *ctx, const struct adjacency *adjacency)
{
    const struct adjacency_mark *found = bpf_map_lookup_elem(&adjacency_marks, adjacency);
    if (found && !ctx_is_xdp(ctx)) {
        ctx_skb(ctx)->mark = found->mark;
        /* The firewall may overwrite the mark once the route is chosen. */
        ctx_skb(ctx)->tc_index = META_ADJACENCY | found->number;
    }
}

INLINE enum verdict leave_by_adjacency(context_t *ctx, const struct settings *device)
{
    /* Receiving the packet again clears its cached route, as ctx_transmit_to_neighbor requires. */
    if (ctx_ingress_interface(ctx) != device->entry_ifindex)
        return ctx_receive_on(device->entry_ifindex);
    struct __sk_buff *skb = ctx_skb(ctx);
    __u32 number = skb->tc_index - META_ADJACENCY;
    if (has_adjacency_mark(skb))
        skb->mark = 0;
    skb->tc_index = 0;
    const struct adjacency *adjacency = bpf_map_lookup_elem(&marked_adjacencies, &number);
    return adjacency ? transmit_via_neighbor(ctx, adjacency) : drop(ctx, DROP_NO_ENTRY);
}
