/* The extension header chain and the Segment Routing Header (RFC 8754). */
#pragma once

#include "ip.h"

#define ROUTING_TYPE_SRH 4
#define MAX_EXTENSION_HEADERS 4
/* The most bytes of other extension headers that can precede an SRH which is to be removed. */
#define MAX_BYTES_BEFORE_SRH 256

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
    /* The Next Header field that announces the SRH. */
    __u32 srh_announced_at;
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

/* Walks as far as an SRH with segments left, or else to the upper layer, and brings that much in reach. */
INLINE enum drop_reason parse_header_chain(context_t *ctx, struct header_chain *chain)
{
    const struct ipv6hdr *ip = ipv6_header(ctx);
    if (!ip)
        return DROP_TRUNCATED;
    __u32 end = IPV6_PAYLOAD_OFFSET + bpf_ntohs(ip->payload_len);
    if (end > ETH_HLEN + ctx_network_length(ctx))
        return DROP_TRUNCATED;

    __u32 type = ip->nexthdr;
    __u32 announced_at = ETH_HLEN + offsetof(struct ipv6hdr, nexthdr);
    __u32 offset = IPV6_PAYLOAD_OFFSET;
    /* Linux 6.1 refuses a loop whose back edge is a fall-through, and clang may lay one out so. */
#pragma unroll
    for (int seen = 0; seen < MAX_EXTENSION_HEADERS; seen++) {
        if (!is_extension_header(type))
            break;
        if (offset > MAX_HEADER_OFFSET)
            return DROP_HEADER_CHAIN_TOO_LONG;
        /* All three kinds begin with Next Header and a length, and are at least this long. */
        const struct srh *header;
        if (!ctx_reach(ctx, offset + sizeof(*header)) || !(header = ctx_header(ctx, offset, sizeof(*header))))
            return DROP_TRUNCATED;
        __u32 length = (header->length + 1) * 8;
        if (offset + length > end)
            return DROP_TRUNCATED;

        if (type == IPPROTO_ROUTING && header->routing_type == ROUTING_TYPE_SRH) {
            chain->srh_offset = offset;
            chain->srh_length = length;
            chain->srh_announced_at = announced_at;
            chain->segments_left = header->segments_left;
            if (chain->segments_left > 0)
                return ctx_reach(ctx, offset + length) ? NO_DROP : DROP_TRUNCATED;
        } else if (type == IPPROTO_ROUTING && header->segments_left > 0) {
            return DROP_UNKNOWN_ROUTING_TYPE;
        }
        type = header->next_header;
        announced_at = offset;
        offset += length;
    }
    if (is_extension_header(type))
        return DROP_HEADER_CHAIN_TOO_LONG;
    chain->upper_layer = type;
    chain->upper_layer_offset = offset;
    return NO_DROP;
}

/* RFC 8986 §4.1, S05 to S14. */
INLINE enum drop_reason srh_advance(context_t *ctx, struct header_chain *chain)
{
    struct ipv6hdr *ip = ipv6_header(ctx);
    struct srh *srh = ctx_header(ctx, chain->srh_offset, sizeof(*srh));
    if (!ip || !srh)
        return DROP_TRUNCATED;
    if (ip->hop_limit <= 1)
        return DROP_HOP_LIMIT_EXCEEDED;
    __u32 entries = srh->last_entry + 1;
    if (entries > srh->length / 2 || chain->segments_left > entries)
        return DROP_INVALID_SRH;

    chain->segments_left--;
    const struct in6_addr *next = ctx_header(
        ctx, chain->srh_offset + sizeof(*srh) + chain->segments_left * sizeof(*next), sizeof(*next));
    if (!next)
        return DROP_HEADER_CHAIN_TOO_LONG;
    if (!ipv6_is_routable_unicast(next))
        return DROP_INVALID_SEGMENT;
    ip->hop_limit--;
    srh->segments_left = chain->segments_left;
    ip->daddr = *next;
    return NO_DROP;
}

/* RFC 8986 §4.16.1.2, S14.2 to S14.4. */
INLINE enum drop_reason srh_pop(context_t *ctx, const struct header_chain *chain)
{
    struct ipv6hdr *ip = ipv6_header(ctx);
    const struct srh *srh = ctx_header(ctx, chain->srh_offset, sizeof(*srh));
    __u8 *announcement = ctx_header(ctx, chain->srh_announced_at, 1);
    if (!ip || !srh || !announcement)
        return DROP_TRUNCATED;
    *announcement = srh->next_header;
    ip->payload_len = bpf_htons(bpf_ntohs(ip->payload_len) - chain->srh_length);

    /* Only the bytes next to the fixed header can be removed, so what precedes the SRH moves over it. */
    __u64 preceding = chain->srh_offset - IPV6_PAYLOAD_OFFSET;
    asm volatile("" : "+r"(preceding));
    if (preceding > MAX_BYTES_BEFORE_SRH)
        return DROP_HEADER_CHAIN_TOO_LONG;
    __u8 headers[MAX_BYTES_BEFORE_SRH];
    if (preceding >= 8 && (ctx_load(ctx, IPV6_PAYLOAD_OFFSET, headers, preceding) ||
                           ctx_store(ctx, IPV6_PAYLOAD_OFFSET + chain->srh_length, headers, preceding)))
        return DROP_REWRITE_FAILED;
    return ctx_pop_extension(ctx, chain->srh_length) ? DROP_REWRITE_FAILED : NO_DROP;
}
