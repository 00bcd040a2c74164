/* The metadata that a packet carries in its tc_index from one of our programs to the next. */
#pragma once

#include "maps.h"

enum metadata {
    /* For sr6_exit. The mark is the index of the member to send on, or zero. */
    META_MEMBER = 0x5360,
    META_IS_IPV6,
    META_IS_MPLS,
    /* For the entry device: we made this packet, and it only needs sending. */
    META_OWN,
    /* For the entry device. The mark is the interface of its arrival, and the low bits are its filters. */
    META_ARRIVED = 0x5370,
    /* Beside META_ARRIVED: it has been through the return device to be segmented. */
    META_WAS_SEGMENTED = ALL_FILTERS + 1,
    META_ARRIVAL_FLAGS = ALL_FILTERS | META_WAS_SEGMENTED,
    /* The kernel is forwarding it to the adjacency whose number is in the low bits. */
    META_ADJACENCY = 0x6000,
};

/* The top byte of the marks in adjacency_marks. */
#define ADJACENCY_MARK_SIGNATURE 0x53

INLINE bool has_adjacency_mark(const struct __sk_buff *skb)
{
    return skb->mark >> 24 == ADJACENCY_MARK_SIGNATURE &&
           (skb->tc_index & ~(MAX_MARKED_ADJACENCIES - 1)) == META_ADJACENCY;
}

/* The entry device's program is to go on with the packet as if it were still on its interface. */
INLINE void save_arrival(context_t *ctx, __u32 flags)
{
    ctx_skb(ctx)->tc_index = META_ARRIVED | flags | (ctx->filters & ALL_FILTERS);
    ctx_skb(ctx)->mark = ctx->arrival;
}

INLINE enum verdict continue_on_entry(context_t *ctx, const struct settings *device)
{
    save_arrival(ctx, 0);
    return ctx_receive_on(device->entry_ifindex);
}

/*
 * The return device takes no GSO packets, so the kernel segments this one. The segments arrive on the entry
 * device.
 */
INLINE enum verdict segment_gso(context_t *ctx, const struct settings *device)
{
    save_arrival(ctx, META_WAS_SEGMENTED);
    return ctx_transmit(device->return_ifindex);
}

/* A packet is segmented only once, so that one which the kernel leaves whole does not loop. */
INLINE bool may_segment(context_t *ctx)
{
    return ctx_is_gso(ctx) && !ctx->was_segmented;
}
