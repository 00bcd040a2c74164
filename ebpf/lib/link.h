/* What the kernel tells tc about a frame and its interfaces, and XDP has to find out. */
#pragma once

#include "ip.h"

/* Whether a frame on a fabric link is for our own MAC address, and in a form that the hook can forward. */
INLINE bool link_takes_frame(context_t *ctx)
{
    if (!ctx_is_xdp(ctx))
        return ctx_skb(ctx)->pkt_type == PACKET_HOST;
    /* Generic XDP is given aggregates, but cannot send them. Only their size gives them away. */
    if (ctx_network_length(ctx) > IPV6_MIN_MTU && ctx_exceeded_mtu(ctx, ctx_ingress_interface(ctx)))
        return false;
    const struct link *link = find_link(ctx_ingress_interface(ctx));
    const struct ethhdr *ethernet = ethernet_header(ctx);
    if (!ethernet || !link)
        return ethernet && !(ethernet->h_dest[0] & 1);
    const __u16 *ours = (const void *)link->mac, *wanted = (const void *)ethernet;
    return ((ours[0] ^ wanted[0]) | (ours[1] ^ wanted[1]) | (ours[2] ^ wanted[2])) == 0;
}

INLINE bool link_can_transmit(context_t *ctx, __u32 ifindex)
{
    const struct link *link = ctx_is_xdp(ctx) ? find_link(ifindex) : NULL;
    return !link || !link->refuses_xdp;
}

/*
 * tc hands a decapsulated packet over on the return device. XDP can do so only where it arrived, where
 * rp_filter may refuse it, and where one that is scoped to a link would pass for a neighbour's.
 */
INLINE bool link_can_expose(context_t *ctx, __u32 offset, bool ipv4)
{
    if (!ipv4) {
        const struct ipv6hdr *ip = ctx_header(ctx, offset, sizeof(*ip));
        return ip && ipv6_is_routable_unicast(&ip->saddr) && ipv6_is_routable_unicast(&ip->daddr);
    }
    const struct link *link = find_link(ctx_ingress_interface(ctx));
    const struct iphdr *ip = ctx_header(ctx, offset, sizeof(*ip));
    return ip && ipv4_is_routable_unicast(ip->saddr) && ipv4_is_routable_unicast(ip->daddr) &&
           !(link && link->filters_reverse_path);
}
