/* Counters, and the reasons for which a packet is dropped. */
#pragma once

#include "maps.h"

/* DROP_REASONS in src/dataplane/ebpf/layout.ts names these, in this order. */
enum drop_reason {
    NO_DROP,
    /* A header runs past the end of the packet. */
    DROP_TRUNCATED,
    DROP_HEADER_CHAIN_TOO_LONG,
    /* A routing header that is no SRH has segments left (RFC 8200 §4.4). */
    DROP_UNKNOWN_ROUTING_TYPE,
    /* Last Entry or Segments Left points outside the SRH. */
    DROP_INVALID_SRH,
    /* The next segment is multicast, link-local, loopback or unspecified. */
    DROP_INVALID_SEGMENT,
    DROP_HOP_LIMIT_EXCEEDED,
    /* A SID that must be the last segment is not. */
    DROP_SEGMENTS_LEFT,
    /* The SID does not take this payload (RFC 8986 §4.1.1). */
    DROP_UPPER_LAYER_HEADER,
    DROP_PACKET_TOO_BIG,
    /* The route to the next segment is a blackhole, unreachable or prohibit route. */
    DROP_DISCARD_ROUTE,
    /* The route to a policy's own segment leads into a policy. */
    DROP_STEERING_LOOP,
    /* A route led here, but neither a SID nor a policy has the destination. */
    DROP_NO_ENTRY,
    /* The kernel would not resize or rewrite the packet. */
    DROP_REWRITE_FAILED,
};

/* Bytes are counted from the IP header on, as the packet came in. */
INLINE struct counter measure(context_t *ctx)
{
    return (struct counter){.packets = ctx_packet_count(ctx), .bytes = ctx_network_length(ctx)};
}

INLINE void count(void *counters, __u32 slot, struct counter amount)
{
    struct counter *total = bpf_map_lookup_elem(counters, &slot);
    if (total) {
        total->packets += amount.packets;
        total->bytes += amount.bytes;
    }
}

INLINE void count_drop(context_t *ctx, enum drop_reason reason)
{
    count(&drop_counters, reason, measure(ctx));
}

INLINE int drop(context_t *ctx, enum drop_reason reason)
{
    count_drop(ctx, reason);
    return VERDICT_DROP;
}
