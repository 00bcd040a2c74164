/* The fixed IPv6 and IPv4 headers. */
#pragma once

#include "count.h"

#define IPV6_PAYLOAD_OFFSET (ETH_HLEN + sizeof(struct ipv6hdr))
#define IPV6_MAX_PAYLOAD 0xffff
#define IPV6_FLOW_LABEL_MASK 0x000fffff
#define IPV6_FLOW_INFO_MASK 0x0fffffff

INLINE struct ethhdr *ethernet_header(context_t *ctx)
{
    return ctx_header(ctx, 0, ETH_HLEN);
}

INLINE struct ipv6hdr *ipv6_header(context_t *ctx)
{
    return ctx_header(ctx, ETH_HLEN, sizeof(struct ipv6hdr));
}

INLINE struct iphdr *ipv4_header(context_t *ctx)
{
    return ctx_header(ctx, ETH_HLEN, sizeof(struct iphdr));
}

INLINE bool ipv6_equal(const struct in6_addr *a, const struct in6_addr *b)
{
    const __be32 *x = a->in6_u.u6_addr32, *y = b->in6_u.u6_addr32;
    return ((x[0] ^ y[0]) | (x[1] ^ y[1]) | (x[2] ^ y[2]) | (x[3] ^ y[3])) == 0;
}

/* RFC 4291 §2.5.2, §2.5.3, §2.5.6 and §2.7. */
INLINE bool ipv6_is_routable_unicast(const struct in6_addr *address)
{
    const __be32 *words = address->in6_u.u6_addr32;
    __u32 first = bpf_ntohl(words[0]);
    if (first == 0)
        return (words[1] | words[2]) != 0 || bpf_ntohl(words[3]) > 1;
    return first >> 24 != 0xff && first >> 22 != 0xfe80 >> 6;
}

INLINE enum drop_reason ipv6_spend_hop(context_t *ctx)
{
    struct ipv6hdr *ip = ipv6_header(ctx);
    if (!ip)
        return DROP_TRUNCATED;
    if (ip->hop_limit <= 1)
        return DROP_HOP_LIMIT_EXCEEDED;
    ip->hop_limit--;
    return NO_DROP;
}

/* A packet that crosses both the kernel's forwarding and ours must still lose only one hop. */
INLINE void ipv6_refund_hop(context_t *ctx)
{
    struct ipv6hdr *ip = ipv6_header(ctx);
    if (ip && ip->hop_limit < 255)
        ip->hop_limit++;
}

INLINE enum drop_reason ipv4_spend_hop(context_t *ctx)
{
    struct iphdr *ip = ipv4_header(ctx);
    if (!ip)
        return DROP_TRUNCATED;
    if (ip->ttl <= 1)
        return DROP_HOP_LIMIT_EXCEEDED;
    ip->ttl--;
    /* RFC 1624 §3. */
    __u32 checksum = ip->check + bpf_htons(0x0100);
    ip->check = checksum + (checksum >= 0xffff);
    return NO_DROP;
}
