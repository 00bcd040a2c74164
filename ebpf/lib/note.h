/* What a packet carries in its tc_index from one of our programs to the next. */
#pragma once

#include "maps.h"

enum note {
    /* For sr6_exit. The mark is the index of the member to send on, or zero. */
    NOTE_MEMBER = 0x5360,
    NOTE_IS_IPV6,
    NOTE_IS_MPLS,
    /* For the entry device: we made this packet, and it only needs sending. */
    NOTE_OWN,
    /* For the entry device. The mark is the interface of its arrival, and the low bits are its filters. */
    NOTE_ARRIVED = 0x5370,
    /* Beside NOTE_ARRIVED: it has been through the return device, to be cut up. */
    NOTE_WAS_SPLIT = ALL_FILTERS + 1,
    NOTE_ARRIVAL_FLAGS = ALL_FILTERS | NOTE_WAS_SPLIT,
    /* The kernel is forwarding it to the adjacency whose number is in the low bits. */
    NOTE_ADJACENCY = 0x6000,
};

/* The top byte of the marks in adjacency_marks. */
#define ADJACENCY_MARK_SIGNATURE 0x53

INLINE bool has_adjacency_mark(const struct __sk_buff *skb)
{
    return skb->mark >> 24 == ADJACENCY_MARK_SIGNATURE &&
           (skb->tc_index & ~(MAX_MARKED_ADJACENCIES - 1)) == NOTE_ADJACENCY;
}

/* The entry device's program is to go on with the packet as if it were still on its interface. */
INLINE void note_arrival(context_t *ctx, __u32 flags)
{
    ctx_skb(ctx)->tc_index = NOTE_ARRIVED | flags | (ctx->filters & ALL_FILTERS);
    ctx_skb(ctx)->mark = ctx->arrival;
}

INLINE enum verdict continue_on_entry(context_t *ctx, const struct settings *device)
{
    note_arrival(ctx, 0);
    return ctx_receive_on(device->entry_ifindex);
}

/* The return device sends no aggregates, so the kernel cuts this one up. The pieces arrive on the entry
 * device. */
INLINE enum verdict split_aggregate(context_t *ctx, const struct settings *device)
{
    note_arrival(ctx, NOTE_WAS_SPLIT);
    return ctx_transmit(device->return_ifindex);
}

/* Once only, so that a packet which the kernel leaves whole does not go round for ever. */
INLINE bool may_split(context_t *ctx)
{
    return ctx_is_aggregate(ctx) && !ctx->was_split;
}
