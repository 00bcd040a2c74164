/*
 * The kernel resolves a neighbour for tc, but sends only on the neighbour's own interface, only IP, and IPv6
 * only to an IPv6 neighbour. So any other packet passes through it as IPv4, with its real protocol and port
 * in its metadata. sr6_exit restores those on the interface's egress, when the frame has its Ethernet header.
 */
#pragma once

#include "ip.h"
#include "metadata.h"

INLINE enum verdict transmit_via_neighbor(context_t *ctx, const struct adjacency *adjacency)
{
    struct __sk_buff *skb = ctx_skb(ctx);
    enum metadata metadata = META_MEMBER;
    if (skb->protocol == bpf_htons(ETH_P_MPLS_UC))
        metadata = META_IS_MPLS;
    else if (skb->protocol == bpf_htons(ETH_P_IPV6) && adjacency->family == AF_INET)
        metadata = META_IS_IPV6;
    if (metadata != META_MEMBER && skb_set_protocol(skb, bpf_htons(ETH_P_IP), false))
        return drop(ctx, DROP_REWRITE_FAILED);
    if (metadata != META_MEMBER || adjacency->member) {
        skb->tc_index = metadata;
        skb->mark = adjacency->member;
    }
    return ctx_transmit_to_neighbor(adjacency->ifindex, adjacency->family, &adjacency->gateway);
}

INLINE enum verdict finish_transmit(context_t *ctx)
{
    struct __sk_buff *skb = ctx_skb(ctx);
    __u32 metadata = skb->tc_index, member = skb->mark;
    if (metadata < META_MEMBER || metadata > META_IS_MPLS)
        return VERDICT_PASS;
    skb->tc_index = 0;
    skb->mark = 0;
    if (metadata != META_MEMBER &&
        skb_set_protocol(skb, bpf_htons(metadata == META_IS_MPLS ? ETH_P_MPLS_UC : ETH_P_IPV6), false))
        return drop(ctx, DROP_REWRITE_FAILED);
    return member ? ctx_transmit(member) : VERDICT_PASS;
}
