/*
 * The kernel resolves a neighbour for tc, but sends only on the neighbour's own interface, only IP, and IPv6
 * only to an IPv6 neighbour. So any other packet goes through it as IPv4, with a note in its metadata, and
 * sr6_exit puts it right on the interface's egress, when it has its Ethernet header.
 */
#pragma once

#include "ip.h"
#include "note.h"

INLINE enum verdict hand_to_neighbor(context_t *ctx, const struct adjacency *adjacency)
{
    struct __sk_buff *skb = ctx_skb(ctx);
    enum note note = NOTE_MEMBER;
    if (skb->protocol == bpf_htons(ETH_P_MPLS_UC))
        note = NOTE_IS_MPLS;
    else if (skb->protocol == bpf_htons(ETH_P_IPV6) && adjacency->family == AF_INET)
        note = NOTE_IS_IPV6;
    if (note != NOTE_MEMBER && skb_set_protocol(skb, bpf_htons(ETH_P_IP), false))
        return drop(ctx, DROP_REWRITE_FAILED);
    if (note != NOTE_MEMBER || adjacency->member) {
        skb->tc_index = note;
        skb->mark = adjacency->member;
    }
    return ctx_transmit_to_neighbor(adjacency->ifindex, adjacency->family, &adjacency->gateway);
}

INLINE enum verdict follow_note(context_t *ctx)
{
    struct __sk_buff *skb = ctx_skb(ctx);
    __u32 note = skb->tc_index, member = skb->mark;
    if (note < NOTE_MEMBER || note > NOTE_IS_MPLS)
        return VERDICT_PASS;
    skb->tc_index = 0;
    skb->mark = 0;
    if (note != NOTE_MEMBER &&
        skb_set_protocol(skb, bpf_htons(note == NOTE_IS_MPLS ? ETH_P_MPLS_UC : ETH_P_IPV6), false))
        return drop(ctx, DROP_REWRITE_FAILED);
    return member ? ctx_transmit(member) : VERDICT_PASS;
}
