/* Forwarding by the kernel's FIB, and handing a packet back to the kernel. */
#pragma once

#include "link.h"
#include "neighbor.h"
#include "metadata.h"

/* The kernel delivers or forwards the packet, which from tc it receives on the return device. */
INLINE enum verdict return_to_kernel(context_t *ctx, const struct settings *device)
{
    if (ctx_is_xdp(ctx))
        return VERDICT_PASS;
    struct ethhdr *ethernet = ethernet_header(ctx);
    if (!ethernet)
        return drop(ctx, DROP_TRUNCATED);
    __builtin_memcpy(ethernet->h_dest, device->return_mac, ETH_ALEN);
    return ctx_receive_on(device->return_ifindex);
}

/* The kernel receives the packet on the interface where it arrived, and filters it there like a plain one. */
INLINE enum verdict receive_on_link(context_t *ctx, const struct settings *device)
{
    if (ctx->hook != HOOK_ENTRY)
        return VERDICT_PASS;
    const struct link *link = find_link(ctx->arrival);
    struct ethhdr *ethernet = ethernet_header(ctx);
    if (!link || !ethernet)
        return return_to_kernel(ctx, device);
    __builtin_memcpy(ethernet->h_dest, link->mac, ETH_ALEN);
    return ctx_receive_on(ctx->arrival);
}

/* tc only. For an IPv6 packet that we made: the entry device's program sends it, with no forward chain. */
INLINE enum verdict send_own(context_t *ctx, const struct settings *device)
{
    ctx_skb(ctx)->tc_index = META_OWN;
    return ctx_receive_on(device->entry_ifindex);
}

/* For an IPv6 packet whose hop limit is already what it should be on the wire. */
INLINE enum verdict forward_by_kernel(context_t *ctx, const struct settings *device)
{
    ipv6_restore_hop_limit(ctx);
    return receive_on_link(ctx, device);
}

/* The flow label is among what the kernel hashes to choose between equal paths. */
INLINE void describe_ipv6(struct bpf_fib_lookup *route, const struct ipv6hdr *ip)
{
    route->family = AF_INET6;
    route->l4_protocol = ip->nexthdr;
    route->flowinfo = *(const __be32 *)ip & bpf_htonl(IPV6_FLOW_INFO_MASK);
    __builtin_memcpy(route->ipv6_src, &ip->saddr, sizeof(route->ipv6_src));
    __builtin_memcpy(route->ipv6_dst, &ip->daddr, sizeof(route->ipv6_dst));
}

/*
 * The flow label is all that tells tunnelled flows apart, but the kernel's hash by ports ignores it, and a
 * custom hash may read only addresses. So the label stands in for those fields too.
 */
INLINE void describe_srv6(struct bpf_fib_lookup *route, const struct ipv6hdr *ip)
{
    describe_ipv6(route, ip);
    __be32 label = route->flowinfo & bpf_htonl(IPV6_FLOW_LABEL_MASK);
    route->sport = label;
    route->dport = label >> 16;
    if (has_content(CONTENT_CUSTOM_HASH))
        route->ipv6_src[3] ^= label;
}

/* For the IP header at that offset in the frame. */
INLINE bool describe_packet(context_t *ctx, struct bpf_fib_lookup *route, __u32 offset, bool ipv4)
{
    if (!ipv4) {
        const struct ipv6hdr *ip = ctx_header(ctx, offset, sizeof(*ip));
        if (ip)
            describe_ipv6(route, ip);
        return ip;
    }
    const struct iphdr *ip = ctx_header(ctx, offset, sizeof(*ip));
    if (!ip)
        return false;
    route->family = AF_INET;
    route->l4_protocol = ip->protocol;
    route->tos = ip->tos;
    route->ipv4_src = ip->saddr;
    route->ipv4_dst = ip->daddr;
    return true;
}

/* A length of zero is not checked against the route's MTU. */
INLINE int look_up_route(context_t *ctx, struct bpf_fib_lookup *route, __u32 length,
                         const struct settings *device)
{
    route->tot_len = length;
    route->ifindex = ctx->arrival ?: ctx_ingress_interface(ctx) ?: device->return_ifindex;
    return bpf_fib_lookup(ctx->raw, route, sizeof(*route), 0);
}

/* Whether the route leads to a known neighbour on a link that this hook can send on. */
INLINE bool is_direct(context_t *ctx, int result, const struct bpf_fib_lookup *route,
                      const struct settings *device)
{
    return result == BPF_FIB_LKUP_RET_SUCCESS && route->ifindex != device->entry_ifindex &&
           link_can_transmit(ctx, route->ifindex);
}

INLINE enum verdict transmit_by_route(context_t *ctx, const struct bpf_fib_lookup *route)
{
    struct ethhdr *ethernet = ethernet_header(ctx);
    if (!ethernet)
        return drop(ctx, DROP_TRUNCATED);
    __builtin_memcpy(ethernet->h_dest, route->dmac, ETH_ALEN);
    __builtin_memcpy(ethernet->h_source, route->smac, ETH_ALEN);
    return ctx_transmit(route->ifindex);
}

/* `route` is what a lookup has found. `member` is the port of its interface to send on, or zero. */
INLINE enum verdict transmit_to_next_hop(context_t *ctx, struct bpf_fib_lookup *route, __u32 member)
{
    __u32 ifindex = route->ifindex;
    route->ifindex = member ?: ifindex;
    enum verdict verdict = transmit_by_route(ctx, route);
    if (verdict != VERDICT_REDIRECT || !neighbor_is_due(ifindex, route))
        return verdict;
    /*
     * On tc, sending the packet through the neighbour subsystem refreshes the entry. From XDP that would
     * reorder the flow.
     */
    if (!ctx_is_xdp(ctx))
        return ctx_transmit_to_neighbor(ifindex, route->family, (const void *)route->ipv6_dst);
    report(REPORT_NEIGHBOR, ifindex, route->family, route->ipv6_dst);
    return verdict;
}

/*
 * Sends an IPv6 packet on. The kernel gets what it filters, or what needs more than a route and a neighbour.
 */
INLINE enum verdict forward_by_fib(context_t *ctx, const struct settings *device, struct fault *fault)
{
    struct bpf_fib_lookup route = {};
    const struct ipv6hdr *ip = ipv6_header(ctx);
    if (!ip)
        return fail(fault, DROP_TRUNCATED);
    describe_srv6(&route, ip);
    if (!ipv6_is_routable_unicast(&ip->saddr))
        return forward_by_kernel(ctx, device);

    bool is_gso = ctx_is_gso(ctx);
    int result = look_up_route(ctx, &route, is_gso ? 0 : ctx_network_length(ctx), device);
    if (is_direct(ctx, result, &route, device)) {
        __u32 mtu = is_gso ? ctx_exceeded_mtu(ctx, route.ifindex) : 0;
        if (mtu)
            return fail_too_big(fault, mtu);
        return ctx_is_filtered(ctx, false) ? forward_by_kernel(ctx, device)
                                           : transmit_to_next_hop(ctx, &route, 0);
    }

    /* The route to a second SID of ours may be the kernel's seg6local, which does less than we do. */
    struct sid next;
    if ((ip = ipv6_header(ctx)) && find_sid(&ip->daddr, &next))
        return ctx_is_xdp(ctx) ? VERDICT_AGAIN : continue_on_entry(ctx, device);

    switch (result) {
    case BPF_FIB_LKUP_RET_NO_NEIGH:
        /* A firewall would see our own packet as a forwarded one that belongs to no connection. */
        if (ctx->hook != HOOK_ENTRY || ctx->arrival || route.ifindex == device->entry_ifindex)
            break;
        if (ctx_ingress_interface(ctx) != device->entry_ifindex)
            return send_own(ctx, device);
        return ctx_transmit_to_neighbor(route.ifindex, AF_INET6, (const void *)route.ipv6_dst);
    case BPF_FIB_LKUP_RET_FRAG_NEEDED:
        return fail_too_big(fault, route.mtu_result);
    /* The kernel will drop these, and tell the sender if the route says to. */
    case BPF_FIB_LKUP_RET_BLACKHOLE:
    case BPF_FIB_LKUP_RET_UNREACHABLE:
    case BPF_FIB_LKUP_RET_PROHIBIT:
        count_drop(ctx, DROP_DISCARD_ROUTE);
        break;
    }
    return forward_by_kernel(ctx, device);
}

/* Sends a packet that we made in reply to the frame, whose Ethernet header it still has. */
INLINE enum verdict send_reply(context_t *ctx, bool ipv4, const struct settings *device)
{
    struct bpf_fib_lookup route = {};
    struct ethhdr *ethernet = ethernet_header(ctx);
    if (!ethernet || !describe_packet(ctx, &route, ETH_HLEN, ipv4))
        return drop(ctx, DROP_TRUNCATED);
    if (ctx->hook != HOOK_ENTRY && !ipv4 && ipv6_is_link_local((const void *)route.ipv6_dst)) {
        __builtin_memcpy(route.dmac, ethernet->h_source, ETH_ALEN);
        __builtin_memcpy(route.smac, ethernet->h_dest, ETH_ALEN);
        route.ifindex = ctx_ingress_interface(ctx);
        return transmit_by_route(ctx, &route);
    }
    if (!ctx_is_xdp(ctx) && !ipv4 && ctx_is_filtered(ctx, false))
        return send_own(ctx, device);
    /* The kernel would see a packet leave by the link that it came in on, and send a Redirect. */
    if (ctx_is_xdp(ctx) && is_direct(ctx, look_up_route(ctx, &route, 0, device), &route, device))
        return transmit_by_route(ctx, &route);
    /* Only the return device accepts IPv4 from one of the host's own addresses. */
    struct iphdr *ip = ipv4_header(ctx);
    if (ctx_is_xdp(ctx) && ipv4 && ip) {
        ip->saddr = bpf_htonl(IPV4_DUMMY_ADDRESS);
        ip->check = 0;
        ip->check = ipv4_checksum(ip);
    }
    return return_to_kernel(ctx, device);
}
