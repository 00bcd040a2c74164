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
    /*
     * An ICMP error was suppressed by the rate limit. The packet that caused it is counted under its own
     * reason.
     */
    DROP_ICMP_RATE_LIMITED,
    /* The policy has no valid path, and is to drop its traffic (RFC 9256 §8.2). */
    DROP_NO_VALID_PATH,
    /* A label without an exit has another label below it, which cannot be routed. */
    DROP_NO_EXIT,
    /* The payload below the last label is neither IPv6 nor IPv4. */
    DROP_UNKNOWN_PAYLOAD,
    /* A packet for a SID or a label has come from outside the SR domain. */
    DROP_UNTRUSTED_INTERFACE,
    /* The outer header has a congestion mark, and the inner packet is not ECN-capable (RFC 6040 §4.2). */
    DROP_CONGESTION,
    /* The type of an option says to discard the packet if it is unknown (RFC 8200 §4.2). */
    DROP_UNKNOWN_OPTION,
    /* Fragments overlap or contradict each other, or are more than reassembly has room for. */
    DROP_INVALID_FRAGMENT,
};

/* Why a packet is dropped, and which ICMP error its sender gets. */
struct fault {
    enum drop_reason reason;
    /* The ICMPv6 type and code, also for IPv4. Type 0 sends no error. */
    __u32 icmp_type;
    __u32 icmp_code;
    /* The MTU or the pointer. */
    __u32 icmp_parameter;
    /* Where the offending packet begins, after the Ethernet header. */
    __u32 quote_offset;
    /* The error relays one that the frame holds, from a router on a policy's path. */
    __u32 is_relayed;
    /* With VERDICT_REASSEMBLE, where the Fragment header is. */
    __u32 fragment_offset;
    struct in6_addr ipv6_source;
    __be32 ipv4_source;
};

/* RFC 4443 §3 and §4, and RFC 8754 §4.3.1.2. */
enum icmpv6_type {
    ICMPV6_UNREACHABLE = 1,
    ICMPV6_TOO_BIG = 2,
    ICMPV6_TIME_EXCEEDED = 3,
    ICMPV6_PARAMETER_PROBLEM = 4,
    ICMPV6_ECHO_REQUEST = 128,
    ICMPV6_ECHO_REPLY = 129,
    ICMPV6_REDIRECT = 137,
};
#define CODE_PORT_UNREACHABLE 4
#define CODE_ERRONEOUS_FIELD 0
#define CODE_UNKNOWN_OPTION 2
#define CODE_SR_UPPER_LAYER 4

/* These give VERDICT_DROP, and leave the counting and the ICMP error to `reject`. */
INLINE enum verdict fail(struct fault *fault, enum drop_reason reason)
{
    fault->reason = reason;
    return VERDICT_DROP;
}

INLINE enum verdict fail_hop_limit(struct fault *fault)
{
    fault->icmp_type = ICMPV6_TIME_EXCEEDED;
    return fail(fault, DROP_HOP_LIMIT_EXCEEDED);
}

INLINE enum verdict fail_too_big(struct fault *fault, __u32 mtu)
{
    fault->icmp_type = ICMPV6_TOO_BIG;
    fault->icmp_parameter = mtu;
    return fail(fault, DROP_PACKET_TOO_BIG);
}

INLINE enum verdict fail_at(struct fault *fault, enum drop_reason reason, __u32 code, __u32 frame_offset)
{
    fault->icmp_type = ICMPV6_PARAMETER_PROBLEM;
    fault->icmp_code = code;
    fault->icmp_parameter = frame_offset - ETH_HLEN;
    return fail(fault, reason);
}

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

INLINE enum verdict drop(context_t *ctx, enum drop_reason reason)
{
    count_drop(ctx, reason);
    return VERDICT_DROP;
}
