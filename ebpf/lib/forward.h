/* The ways out: by the kernel's FIB, to one adjacency, or back to the kernel. */
#pragma once

#include "ip.h"

/* The kernel delivers or forwards the packet, as it would any that it receives. */
INLINE int return_to_kernel(context_t *ctx, const struct settings *device)
{
    struct ethhdr *ethernet = ethernet_header(ctx);
    if (!ethernet)
        return drop(ctx, DROP_TRUNCATED);
    __builtin_memcpy(ethernet->h_dest, device->return_mac, ETH_ALEN);
    return ctx_receive_on(device->return_ifindex);
}

INLINE int forward_to_adjacency(context_t *ctx, const struct adjacency *adjacency)
{
    if (!ctx_fits_interface(ctx, adjacency->ifindex))
        return drop(ctx, DROP_PACKET_TOO_BIG);
    return ctx_transmit_to_neighbor(adjacency->ifindex, &adjacency->gateway);
}

/* For an IPv6 packet whose hop limit is already what it should be on the cable. */
INLINE int forward_by_kernel(context_t *ctx, const struct settings *device)
{
    ipv6_refund_hop(ctx);
    return return_to_kernel(ctx, device);
}

/* The same, but the kernel gets only what needs more than a route and a known neighbour. */
INLINE int forward_by_fib(context_t *ctx, const struct settings *device)
{
    struct ethhdr *ethernet = ethernet_header(ctx);
    const struct ipv6hdr *ip = ipv6_header(ctx);
    if (!ethernet || !ip)
        return drop(ctx, DROP_TRUNCATED);
    if (!ipv6_is_routable_unicast(&ip->saddr))
        return forward_by_kernel(ctx, device);

    bool aggregate = ctx_is_aggregate(ctx);
    struct bpf_fib_lookup route = {
        .family = AF_INET6,
        .l4_protocol = ip->nexthdr,
        .tot_len = aggregate ? 0 : ctx_network_length(ctx),
        .ifindex = ctx_ingress_interface(ctx) ?: device->return_ifindex,
        .flowinfo = *(const __be32 *)ip & bpf_htonl(IPV6_FLOW_INFO_MASK),
    };
    __builtin_memcpy(route.ipv6_src, &ip->saddr, sizeof(route.ipv6_src));
    __builtin_memcpy(route.ipv6_dst, &ip->daddr, sizeof(route.ipv6_dst));
    long result = bpf_fib_lookup(ctx, &route, sizeof(route), 0);

    if (result == BPF_FIB_LKUP_RET_SUCCESS) {
        if (route.ifindex == device->entry_ifindex)
            return forward_by_kernel(ctx, device);
        if (aggregate && !ctx_fits_interface(ctx, route.ifindex))
            result = BPF_FIB_LKUP_RET_FRAG_NEEDED;
    }
    switch (result) {
    case BPF_FIB_LKUP_RET_SUCCESS:
        __builtin_memcpy(ethernet->h_dest, route.dmac, ETH_ALEN);
        __builtin_memcpy(ethernet->h_source, route.smac, ETH_ALEN);
        return ctx_transmit(route.ifindex);
    /* The kernel will drop these, and tell the sender why. */
    case BPF_FIB_LKUP_RET_FRAG_NEEDED:
        count_drop(ctx, DROP_PACKET_TOO_BIG);
        break;
    case BPF_FIB_LKUP_RET_BLACKHOLE:
    case BPF_FIB_LKUP_RET_UNREACHABLE:
    case BPF_FIB_LKUP_RET_PROHIBIT:
        count_drop(ctx, DROP_DISCARD_ROUTE);
        break;
    }
    return forward_by_kernel(ctx, device);
}
