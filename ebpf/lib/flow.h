/* Flow hashing, and what a headend needs to know of the packet that it encapsulates. */
#pragma once

#include "ip.h"

struct inner_packet {
    struct steering_key destination;
    __u32 traffic_class;
    /* A hash of the addresses, the protocol, and any flow label and ports. */
    __u32 hash;
    /* IPPROTO_FRAGMENT for every fragment, so that the first takes the same path as the rest. */
    __u32 protocol;
    __u32 header_length;
};

/* XDP lacks the kernel's flow hash. With our own, a flow gets the same label on every hook. */
INLINE __u32 mix(__u32 hash, __u32 word)
{
    hash = (hash ^ word) * 0x9e3779b1;
    return hash ^ hash >> 15;
}

INLINE bool read_destination(context_t *ctx, bool ipv4, struct steering_key *key)
{
    key->prefix_length = 8 * (sizeof(key->ip_version) + sizeof(key->address));
    key->ip_version = ipv4 ? 4 : 6;
    if (ipv4) {
        const struct iphdr *ip = ipv4_header(ctx);
        if (ip)
            key->address.in6_u.u6_addr32[0] = ip->daddr;
        return ip;
    }
    const struct ipv6hdr *ip = ipv6_header(ctx);
    if (ip)
        key->address = ip->daddr;
    return ip;
}

INLINE bool read_ip_header(context_t *ctx, __u32 offset, bool ipv4, struct inner_packet *inner)
{
    if (ipv4) {
        const struct iphdr *ip = ctx_header(ctx, offset, sizeof(*ip));
        if (!ip)
            return false;
        bool fragment = ip->frag_off & bpf_htons(IPV4_MORE_FRAGMENTS | IPV4_FRAGMENT_OFFSET);
        inner->traffic_class = ip->tos;
        inner->protocol = fragment ? IPPROTO_FRAGMENT : ip->protocol;
        inner->header_length = ip->ihl * 4;
        inner->hash = mix(mix(ip->protocol, ip->saddr), ip->daddr);
        return true;
    }
    const struct ipv6hdr *ip = ctx_header(ctx, offset, sizeof(*ip));
    if (!ip)
        return false;
    __u32 first_word = bpf_ntohl(*(const __be32 *)ip);
    inner->traffic_class = first_word >> 20 & 0xff;
    inner->protocol = ip->nexthdr;
    inner->header_length = sizeof(*ip);
    inner->hash = mix(ip->nexthdr, first_word & IPV6_FLOW_LABEL_MASK);
#pragma unroll
    for (int word = 0; word < 4; word++)
        inner->hash = mix(mix(inner->hash, ip->saddr.in6_u.u6_addr32[word]), ip->daddr.in6_u.u6_addr32[word]);
    return true;
}

INLINE bool read_flow(context_t *ctx, __u32 offset, bool ipv4, struct inner_packet *inner)
{
    if (!read_ip_header(ctx, offset, ipv4, inner))
        return false;
    __u32 ports = 0;
    if (inner->protocol == IPPROTO_TCP || inner->protocol == IPPROTO_UDP || inner->protocol == IPPROTO_SCTP)
        CTX_READ(ctx, offset + inner->header_length, &ports);
    inner->hash = mix(mix(inner->hash, ports), 0);
    return true;
}

/* For the IP header at that offset in the frame. */
INLINE __u32 hash_flow_at(context_t *ctx, __u32 offset, bool ipv4)
{
    struct inner_packet inner = {};
    return ctx_reach(ctx, offset + ip_header_size(ipv4)) && read_flow(ctx, offset, ipv4, &inner) ? inner.hash
                                                                                                 : 0;
}

/*
 * Counts the bounds below the hash from the sign of each difference, since each branch would double the
 * verifier's work.
 */
INLINE __u64 weighted_index(const __u32 *bounds, int count, __u64 hash)
{
    __u64 index = 0;
#pragma unroll
    for (int position = 0; position < count - 1; position++) {
        __u64 difference = bounds[position] - hash;
        OPAQUE(difference);
        index += difference >> 63;
    }
    return index;
}

/* RFC 6438 §3: a label that is the same for all of a flow lets the fabric spread flows over its paths. */
INLINE __u32 flow_label(const struct inner_packet *inner)
{
    return inner->hash >> 12 ?: 1;
}

/*
 * The hash is mixed again, so that the choice of list is independent of the flow label, and each list's flows
 * still spread over equal-cost paths.
 */
INLINE __u32 list_hash(const struct inner_packet *inner)
{
    return mix(mix(inner->hash, 1), 2);
}

/* The length of each packet on the wire. It is zero for a GSO packet that is not plain TCP. */
INLINE __u32 wire_length(context_t *ctx, const struct inner_packet *inner)
{
    if (!ctx_is_gso(ctx))
        return ctx_network_length(ctx);
    __u8 data_offset;
    if (inner->protocol != IPPROTO_TCP ||
        ctx_load(ctx, ETH_HLEN + inner->header_length + 12, &data_offset, 1))
        return 0;
    return inner->header_length + (data_offset >> 4) * 4 + ctx_segment_size(ctx);
}
