/* The extension header chain and the Segment Routing Header (RFC 8754). */
#pragma once

#include "options.h"

#define ROUTING_TYPE_SRH 4
#define MAX_EXTENSION_HEADERS 4
/* The most bytes of other extension headers that can precede an SRH which is to be removed. */
#define MAX_BYTES_BEFORE_SRH 1024

struct srh {
    __u8 next_header;
    __u8 length;
    __u8 routing_type;
    __u8 segments_left;
    __u8 last_entry;
    __u8 flags;
    __be16 tag;
};

/* Offsets count from the start of the frame. */
struct header_chain {
    /* Zero without an SRH. */
    __u32 srh_offset;
    __u32 srh_length;
    /* The Next Header field that has the SRH's type. */
    __u32 srh_type_offset;
    __u32 segments_left;
    /* These two are known only once no segment is left. */
    __u32 upper_layer;
    __u32 upper_layer_offset;
};

/* Those that can come before an SRH, or between it and a packet to decapsulate. */
INLINE bool is_extension_header(__u32 type)
{
    return type == IPPROTO_ROUTING || type == IPPROTO_HOPOPTS || type == IPPROTO_DSTOPTS;
}

INLINE __u32 extension_length(const struct srh *header)
{
    return (header->length + 1) * 8;
}

INLINE bool read_extension_header(context_t *ctx, __u32 offset, struct srh *copy)
{
    const struct srh *header;
    if (!ctx_reach(ctx, offset + sizeof(*header)) || !(header = ctx_header(ctx, offset, sizeof(*header))))
        return false;
    *copy = *header;
    return true;
}

/*
 * Walks as far as a routing header with segments left, or else to the upper layer.
 * `end` is where the IPv6 packet ends.
 */
INLINE void parse_header_chain(context_t *ctx, __u32 type, __u32 end, struct header_chain *chain,
                               struct fault *fault)
{
    __u32 type_offset = ETH_HLEN + offsetof(struct ipv6hdr, nexthdr);
    __u32 offset = IPV6_PAYLOAD_OFFSET;
    /* Linux 6.1 refuses a loop whose back edge is a fall-through, and clang may lay one out so. */
#pragma unroll
    for (int seen = 0; seen < MAX_EXTENSION_HEADERS; seen++) {
        if (!is_extension_header(type) || offset > MAX_HEADER_OFFSET)
            break;
        /* All three kinds begin with Next Header and a length, and are at least this long. */
        struct srh header;
        if (!read_extension_header(ctx, offset, &header) || offset + extension_length(&header) > end) {
            fail(fault, DROP_TRUNCATED);
            return;
        }
        if (type == IPPROTO_ROUTING && header.routing_type == ROUTING_TYPE_SRH) {
            chain->srh_offset = offset;
            chain->srh_length = extension_length(&header);
            chain->srh_type_offset = type_offset;
            chain->segments_left = header.segments_left;
            if (chain->segments_left > 0)
                return;
        } else if (type == IPPROTO_ROUTING && header.segments_left > 0) {
            fail_at(fault, DROP_UNKNOWN_ROUTING_TYPE, CODE_ERRONEOUS_FIELD,
                    offset + offsetof(struct srh, routing_type));
            return;
        } else if (type != IPPROTO_ROUTING &&
                   !options_allow(ctx, offset, offset + extension_length(&header), fault)) {
            return;
        }
        type = header.next_header;
        type_offset = offset;
        offset += extension_length(&header);
    }
    if (is_extension_header(type) || offset > MAX_HEADER_OFFSET)
        fail(fault, DROP_HEADER_CHAIN_TOO_LONG);
    chain->upper_layer = type;
    chain->upper_layer_offset = offset;
}

/* Moves `offset` past the extension headers there, whatever they say, and gives the type of what follows. */
INLINE __u32 skip_extension_headers(context_t *ctx, __u32 type, __u32 *offset)
{
#pragma unroll
    for (int seen = 0; seen < MAX_EXTENSION_HEADERS; seen++) {
        struct srh header;
        if (!is_extension_header(type) || ctx_load(ctx, *offset, &header, sizeof(header)))
            break;
        type = header.next_header;
        *offset += extension_length(&header);
    }
    return type;
}

INLINE enum verdict fail_at_segments_left(struct fault *fault, enum drop_reason reason,
                                          const struct header_chain *chain)
{
    return fail_at(fault, reason, CODE_ERRONEOUS_FIELD,
                   chain->srh_offset + offsetof(struct srh, segments_left));
}

/* RFC 8986 §4.1, S08 to S11, and the segment that S14 takes. TLVs are skipped (RFC 8754 §4.3.1.1.1). */
INLINE void srh_read_next_segment(context_t *ctx, const struct header_chain *chain, struct in6_addr *next,
                                  struct fault *fault)
{
    const struct srh *srh = ctx_header(ctx, chain->srh_offset, sizeof(*srh));
    __u32 offset = chain->srh_offset + sizeof(*srh) + (chain->segments_left - 1) * sizeof(*next);
    if (!srh)
        fail(fault, DROP_TRUNCATED);
    else if (srh->last_entry + 1 > srh->length / 2 || chain->segments_left > srh->last_entry + 1u)
        fail_at_segments_left(fault, DROP_INVALID_SRH, chain);
    else if (CTX_READ(ctx, offset, next))
        fail(fault, DROP_TRUNCATED);
    else if (!ipv6_is_routable_unicast(next))
        fail(fault, DROP_INVALID_SEGMENT);
}

/* RFC 8986 §4.16.1.2, S14.2 to S14.4. */
INLINE enum drop_reason srh_pop(context_t *ctx, const struct header_chain *chain)
{
    struct ipv6hdr *ip = ipv6_header(ctx);
    const struct srh *srh = ctx_header(ctx, chain->srh_offset, sizeof(*srh));
    __u8 *next_header = ctx_header(ctx, chain->srh_type_offset, 1);
    if (!ip || !srh || !next_header)
        return DROP_TRUNCATED;
    *next_header = srh->next_header;
    ip->payload_len = bpf_htons(bpf_ntohs(ip->payload_len) - chain->srh_length);

    /* Only the bytes next to the fixed header can be removed, so what precedes the SRH moves over it. */
    __u64 preceding = chain->srh_offset - IPV6_PAYLOAD_OFFSET;
    if (preceding > MAX_BYTES_BEFORE_SRH)
        return DROP_HEADER_CHAIN_TOO_LONG;
    if (WITHIN(preceding, 8, MAX_BYTES_BEFORE_SRH)) {
        union scratch *headers = only_entry(&scratch);
        if (!headers || ctx_load(ctx, IPV6_PAYLOAD_OFFSET, headers, preceding) ||
            ctx_store(ctx, IPV6_PAYLOAD_OFFSET + chain->srh_length, headers, preceding))
            return DROP_REWRITE_FAILED;
    }
    return ctx_pop_extension(ctx, chain->srh_length) ? DROP_REWRITE_FAILED : NO_DROP;
}
