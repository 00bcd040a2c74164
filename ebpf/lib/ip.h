/* The fixed IPv6 and IPv4 headers. */
#pragma once

#include "count.h"
#include "rewrite.h"

#define DEFAULT_HOP_LIMIT 64
/* RFC 7600 §4.8. */
#define IPV4_DUMMY_ADDRESS 0xc0000008
#define IPV4_DONT_FRAGMENT 0x4000
#define IPV4_MORE_FRAGMENTS 0x2000
#define IPV4_FRAGMENT_OFFSET 0x1fff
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

INLINE bool ipv6_is_link_local(const struct in6_addr *address)
{
    return bpf_ntohl(address->in6_u.u6_addr32[0]) >> 22 == 0xfe80 >> 6;
}

/* RFC 1812 §5.3.7, and RFC 3927 §2.7. */
INLINE bool ipv4_is_routable_unicast(__be32 address)
{
    __u32 first = bpf_ntohl(address) >> 24;
    return first != 0 && first != 127 && first < 224 && bpf_ntohl(address) >> 16 != 0xa9fe;
}

INLINE __u32 ip_header_size(bool ipv4)
{
    return ipv4 ? sizeof(struct iphdr) : sizeof(struct ipv6hdr);
}

/* RFC 1071. */
INLINE __u16 fold_checksum(__u32 sum)
{
    sum = (sum & 0xffff) + (sum >> 16);
    return ~(sum + (sum >> 16));
}

/* Zero if the header, which has no options, holds its checksum already. */
INLINE __u16 ipv4_checksum(const struct iphdr *ip)
{
    const __u16 *halves = (const void *)ip;
    __u32 sum = 0;
#pragma unroll
    for (__u32 index = 0; index < sizeof(*ip) / 2; index++)
        sum += halves[index];
    return fold_checksum(sum);
}

/* A packet that crosses both the kernel's forwarding and ours must still lose only one hop. */
INLINE void ipv6_restore_hop_limit(context_t *ctx)
{
    struct ipv6hdr *ip = ipv6_header(ctx);
    if (ip && ip->hop_limit < 255)
        ip->hop_limit++;
}

/*
 * For the IP header at that offset in the frame. Returns false, and changes nothing, if the hop limit is 1 or
 * less.
 */
INLINE bool decrement_hop_limit(context_t *ctx, __u32 offset, bool ipv4)
{
    if (!ipv4) {
        struct ipv6hdr *ip = ctx_header(ctx, offset, sizeof(*ip));
        if (!ip || ip->hop_limit <= 1)
            return false;
        ip->hop_limit--;
        return true;
    }
    struct iphdr *ip = ctx_header(ctx, offset, sizeof(*ip));
    if (!ip || ip->ttl <= 1)
        return false;
    ip->ttl--;
    /* RFC 1624 §3. */
    __u32 checksum = ip->check + bpf_htons(0x0100);
    ip->check = checksum + (checksum >= 0xffff);
    return true;
}

INLINE bool set_ether_type(context_t *ctx, bool ipv4)
{
    struct ethhdr *ethernet = ethernet_header(ctx);
    if (ethernet)
        ethernet->h_proto = bpf_htons(ipv4 ? ETH_P_IP : ETH_P_IPV6);
    return ethernet;
}
