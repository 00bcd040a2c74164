/* What the programs have to find out about a frame and its interfaces. */
#pragma once

#include "ip.h"

/* Whether a frame on a fabric link is for our own MAC address, and in a form that the hook can forward. */
INLINE bool link_takes_frame(context_t *ctx)
{
    if (!ctx_is_xdp(ctx))
        return ctx_skb(ctx)->pkt_type == PACKET_HOST;
    /* Generic XDP receives GRO packets, but cannot send them. They can be recognised only by their size. */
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

/* An inner packet of link scope must not be received on the link, where it would pass for a neighbour's. */
INLINE bool link_may_receive_inner(context_t *ctx, __u32 offset, bool ipv4)
{
    if (!ipv4) {
        const struct ipv6hdr *ip = ctx_header(ctx, offset, sizeof(*ip));
        return ip && ipv6_is_routable_unicast(&ip->saddr) && ipv6_is_routable_unicast(&ip->daddr);
    }
    const struct iphdr *ip = ctx_header(ctx, offset, sizeof(*ip));
    if (!ip || !ipv4_is_routable_unicast(ip->saddr) || !ipv4_is_routable_unicast(ip->daddr))
        return false;
    /*
     * Unless netfilter needs the link, the return device gives the loose check that the operator asked for.
     */
    const struct link *link = ctx->filters & FILTER_IPV4 ? NULL : find_link(ctx->arrival);
    return !link || link->reverse_path != REVERSE_PATH_LOOSE_UNNUMBERED;
}
