/* ICMP errors (RFC 4443, RFC 1812 §4.3). The error takes the place of the packet that caused it. */
#pragma once

#include "forward.h"
#include "srh.h"

/* A thousand errors a second in bursts of 50, which are Linux's own defaults. */
#define ICMP_INTERVAL_NS 1000000ull
#define ICMP_BURST 50

#define ICMPV4_MAX_ERROR 576
#define ICMPV4_UNREACHABLE 3
#define ICMPV4_TIME_EXCEEDED 11
#define CODE_FRAGMENTATION_NEEDED 4
/* Destination Unreachable, Source Quench, Redirect, Time Exceeded and Parameter Problem. */
#define ICMPV4_ERROR_TYPES (1 << 3 | 1 << 4 | 1 << 5 | 1 << 11 | 1 << 12)
#define IPV4_INTERNETWORK_CONTROL 0xc0

struct icmp {
    __u8 type;
    __u8 code;
    __u16 checksum;
    __be32 parameter;
};

/* RFC 4443 §2.4 (f). CPUs that race here let a few more through, which does no harm. */
INLINE bool icmp_rate_allows(void)
{
    __u64 *next_allowed = only_entry(&icmp_debt);
    __u64 now = bpf_ktime_get_ns();
    if (!next_allowed)
        return false;
    __u64 due = *next_allowed > now ? *next_allowed : now;
    if (due - now >= ICMP_BURST * ICMP_INTERVAL_NS)
        return false;
    *next_allowed = due + ICMP_INTERVAL_NS;
    return true;
}

/* RFC 4443 §2.4 (e). A fragment may be part of an error. */
INLINE bool ipv6_allows_error(context_t *ctx, __u32 offset)
{
    struct ipv6hdr ip;
    if (ctx_load(ctx, offset, &ip, sizeof(ip)) || ip.daddr.in6_u.u6_addr8[0] == 0xff ||
        !(ipv6_is_routable_unicast(&ip.saddr) || ipv6_is_link_local(&ip.saddr)))
        return false;
    offset += sizeof(ip);
    __u32 upper_layer = skip_extension_headers(ctx, ip.nexthdr, &offset);
    if (upper_layer != IPPROTO_ICMPV6 && upper_layer != IPPROTO_FRAGMENT)
        return true;
    __u8 type;
    if (ctx_load(ctx, offset, &type, sizeof(type)))
        return false;
    if (upper_layer == IPPROTO_FRAGMENT)
        return type != IPPROTO_ICMPV6;
    return type >= ICMPV6_ECHO_REQUEST && type != ICMPV6_REDIRECT;
}

/* RFC 1812 §4.3.2.7. */
INLINE bool ipv4_allows_error(context_t *ctx, __u32 offset)
{
    struct iphdr ip;
    if (ctx_load(ctx, offset, &ip, sizeof(ip)) || ip.frag_off & bpf_htons(IPV4_FRAGMENT_OFFSET) ||
        !ipv4_is_routable_unicast(ip.saddr) || !ipv4_is_routable_unicast(ip.daddr))
        return false;
    if (ip.protocol != IPPROTO_ICMP)
        return true;
    __u8 type;
    return !ctx_load(ctx, offset + ip.ihl * 4, &type, sizeof(type)) &&
           (type >= 32 || !(ICMPV4_ERROR_TYPES >> type & 1));
}

/*
 * Copies as much of the packet as fits behind the error's headers, and zeroes the rest. Returns the error's
 * length.
 */
INLINE __u32 quote_packet(context_t *ctx, __u32 offset, union scratch *error, __u32 headers, __u32 limit)
{
#pragma unroll
    for (__u32 index = 0; index < sizeof(*error) / 8; index++)
        ((volatile __u64 *)error->words)[index] = 0;
    __u64 length = ETH_HLEN + ctx_network_length(ctx) - offset;
    if (length > limit - headers)
        length = limit - headers;
    if (!WITHIN(length, sizeof(struct iphdr), limit - headers) ||
        ctx_load(ctx, offset, error->bytes + headers, length))
        return 0;
    return headers + length;
}

/* Sums the whole scratch buffer, in pieces small enough for every kernel's bpf_csum_diff. */
INLINE __u16 scratch_checksum(union scratch *error)
{
    __u32 sum = 0;
#pragma unroll
    for (__u32 offset = 0; offset < sizeof(*error); offset += 256)
        sum = bpf_csum_diff(NULL, 0, (__be32 *)(error->bytes + offset), 256, sum);
    return fold_checksum(sum);
}

INLINE __u32 build_icmpv6_error(context_t *ctx, union scratch *error, const struct fault *fault)
{
    struct ipv6hdr *ip = (void *)error;
    struct icmp *icmp = (void *)(ip + 1);
    const struct ipv6hdr *quoted = (void *)(icmp + 1);
    __u32 length =
        quote_packet(ctx, ETH_HLEN + fault->quote_offset, error, sizeof(*ip) + sizeof(*icmp), IPV6_MIN_MTU);
    *icmp = (struct icmp){fault->icmp_type, fault->icmp_code, 0, bpf_htonl(fault->icmp_parameter)};
    ip->saddr = fault->ipv6_source;
    ip->daddr = quoted->saddr;
    ip->payload_len = bpf_htons(length - sizeof(*ip));
    /* With the protocol in this place, the header adds up to the pseudo-header (RFC 8200 §8.1). */
    ip->hop_limit = IPPROTO_ICMPV6;
    icmp->checksum = scratch_checksum(error);
    ip->version = 6;
    ip->nexthdr = IPPROTO_ICMPV6;
    ip->hop_limit = DEFAULT_HOP_LIMIT;
    return length;
}

INLINE __u32 build_icmpv4_error(context_t *ctx, union scratch *error, const struct fault *fault)
{
    struct iphdr *ip = (void *)error;
    struct icmp *icmp = (void *)(ip + 1);
    const struct iphdr *quoted = (void *)(icmp + 1);
    __u32 length = quote_packet(ctx, ETH_HLEN + fault->quote_offset, error, sizeof(*ip) + sizeof(*icmp),
                                ICMPV4_MAX_ERROR);
    if (fault->icmp_type == ICMPV6_TOO_BIG)
        *icmp =
            (struct icmp){ICMPV4_UNREACHABLE, CODE_FRAGMENTATION_NEEDED, 0, bpf_htonl(fault->icmp_parameter)};
    else
        icmp->type = ICMPV4_TIME_EXCEEDED;
    icmp->checksum = scratch_checksum(error);
    ip->version = 4;
    ip->ihl = sizeof(*ip) / 4;
    ip->tos = IPV4_INTERNETWORK_CONTROL;
    ip->tot_len = bpf_htons(length);
    ip->frag_off = bpf_htons(IPV4_DONT_FRAGMENT);
    ip->ttl = DEFAULT_HOP_LIMIT;
    ip->protocol = IPPROTO_ICMP;
    ip->saddr = fault->ipv4_source;
    ip->daddr = quoted->saddr;
    ip->check = ipv4_checksum(ip);
    return length;
}

/* Counts the drop, and sends an ICMP error if the fault has one and the RFCs allow it. */
INLINE enum verdict reject(context_t *ctx, struct fault *fault)
{
    const struct settings *device = only_entry(&settings);
    union scratch *error = only_entry(&scratch);
    if (!fault || !device || !error)
        return VERDICT_DROP;
    count_drop(ctx, fault->reason);

    __u32 offset = ETH_HLEN + fault->quote_offset;
    __u8 first_byte;
    if (!fault->icmp_type || ctx_load(ctx, offset, &first_byte, sizeof(first_byte)))
        return VERDICT_DROP;
    /*
     * ICMP for IPv4 has no equivalent of the other errors, which concern a packet that came as IPv6 but has
     * version 4.
     */
    bool ipv4 = first_byte >> 4 == 4;
    if (ipv4 && fault->icmp_type != ICMPV6_TOO_BIG && fault->icmp_type != ICMPV6_TIME_EXCEEDED)
        return VERDICT_DROP;
    if (!(ipv4 ? ipv4_allows_error(ctx, offset) : ipv6_allows_error(ctx, offset)))
        return VERDICT_DROP;
    if (!icmp_rate_allows())
        return drop(ctx, DROP_ICMP_RATE_LIMITED);

    /* A relayed error has to pass NAT and the reverse-path check, like an error about a plain packet. */
    const struct ipv6hdr *ip = ipv6_header(ctx);
    bool from_link =
        fault->is_relayed && ctx_is_filtered(ctx, ipv4) && ip && ipv6_is_routable_unicast(&ip->saddr);
    if (from_link)
        fault->ipv6_source = ip->saddr;
    /* The router on the path has no IPv4 address. As in Linux's tunnels, the quoted destination stands in. */
    if (from_link && ipv4 &&
        ctx_load(ctx, offset + offsetof(struct iphdr, daddr), &fault->ipv4_source, sizeof(__be32)))
        return VERDICT_DROP;
    __u32 length = ipv4 ? build_icmpv4_error(ctx, error, fault) : build_icmpv6_error(ctx, error, fault);
    if (!length || ctx_replace_packet(ctx, error, length) || !set_ether_type(ctx, ipv4))
        return drop(ctx, DROP_REWRITE_FAILED);
    /* Receiving the packet again makes the kernel read its new protocol. */
    if (from_link && ipv4 && ctx->hook == HOOK_TC)
        return ctx_receive_on(ctx->arrival);
    return from_link ? receive_on_link(ctx, device) : send_reply(ctx, ipv4, device);
}
