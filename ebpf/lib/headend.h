/* H.Encaps (RFC 8986 §5.1). The kernel has routed the packet here, and so has spent its hop. */
#pragma once

#include "forward.h"
#include "srh.h"

struct inner_packet {
    struct steering_key destination;
    __u8 protocol;
    __u8 traffic_class;
};

INLINE bool read_inner_packet(context_t *ctx, bool ipv4, struct inner_packet *inner)
{
    struct steering_key *key = &inner->destination;
    if (ipv4) {
        const struct iphdr *ip = ipv4_header(ctx);
        if (!ip)
            return false;
        key->address.in6_u.u6_addr32[0] = ip->daddr;
        inner->traffic_class = ip->tos;
    } else {
        const struct ipv6hdr *ip = ipv6_header(ctx);
        if (!ip)
            return false;
        key->address = ip->daddr;
        inner->traffic_class = bpf_ntohl(*(const __be32 *)ip) >> 20;
    }
    key->prefix_length = 8 * (sizeof(key->ip_version) + sizeof(key->address));
    key->ip_version = ipv4 ? 4 : 6;
    inner->protocol = ipv4 ? IPPROTO_IPIP : IPPROTO_IPV6;
    return true;
}

/* All of a router's policies have the same source, so this knows the work of any of them. */
INLINE bool is_own_encapsulation(context_t *ctx, const struct policy *policy)
{
    const struct ipv6hdr *ip = ipv6_header(ctx);
    const struct ipv6hdr *outer = (const void *)policy->outer;
    return ip && ip->nexthdr == IPPROTO_ROUTING && ipv6_equal(&ip->saddr, &outer->saddr);
}

/* RFC 6437 §3: a label that is the same for all of a flow lets the fabric spread flows over its paths. */
INLINE __be32 first_outer_word(context_t *ctx, const struct inner_packet *inner)
{
    __u32 hash = ctx_flow_hash(ctx);
    return bpf_htonl(6 << 28 | inner->traffic_class << 20 | ((hash ^ hash >> 12) & IPV6_FLOW_LABEL_MASK));
}

INLINE bool write_outer_headers(context_t *ctx, const struct policy *policy, __be32 first_word, __u8 protocol)
{
    __u64 length = policy->outer_length;
    asm volatile("" : "+r"(length));
    if (length < sizeof(struct ipv6hdr) || length > MAX_OUTER_LENGTH ||
        ctx_store(ctx, ETH_HLEN, policy->outer, length))
        return false;
    struct ethhdr *ethernet = ethernet_header(ctx);
    struct ipv6hdr *ip = ipv6_header(ctx);
    struct srh *srh = ctx_header(ctx, IPV6_PAYLOAD_OFFSET, sizeof(*srh));
    if (!ethernet || !ip || !srh)
        return false;
    ethernet->h_proto = bpf_htons(ETH_P_IPV6);
    *(__be32 *)ip = first_word;
    ip->payload_len = bpf_htons(ctx_network_length(ctx) - sizeof(*ip));
    srh->next_header = protocol;
    return true;
}

/*
 * For an aggregate that cannot be encapsulated whole. The return device sends no aggregates, so the kernel
 * cuts this one up, and the pieces arrive on the entry device.
 */
INLINE int split_aggregate(context_t *ctx, const struct settings *device, enum drop_reason otherwise)
{
    if (!ctx_is_aggregate(ctx) || ctx_ingress_interface(ctx) == device->entry_ifindex)
        return drop(ctx, otherwise);
    return ctx_transmit(device->return_ifindex);
}

INLINE int steer(context_t *ctx, bool ipv4, const struct settings *device)
{
    struct inner_packet inner = {};
    if (!read_inner_packet(ctx, ipv4, &inner))
        return drop(ctx, DROP_TRUNCATED);
    const __u32 *slot = bpf_map_lookup_elem(&steering, &inner.destination);
    const struct policy *policy = slot ? bpf_map_lookup_elem(&policies, slot) : NULL;
    if (!policy)
        return drop(ctx, DROP_NO_ENTRY);
    if (!ipv4 && is_own_encapsulation(ctx, policy))
        return drop(ctx, DROP_STEERING_LOOP);

    struct counter received = measure(ctx);
    if (received.bytes + policy->outer_length - sizeof(struct ipv6hdr) > IPV6_MAX_PAYLOAD)
        return split_aggregate(ctx, device, DROP_PACKET_TOO_BIG);

    __be32 first_word = first_outer_word(ctx, &inner);
    long error = ctx_push_tunnel(ctx, policy->outer_length);
    /* Offloads know of only one tunnel. After our own decapsulation, the declared one is of our kind. */
    bool nested = error == -EALREADY;
    if (nested && ctx_is_aggregate(ctx) && ctx_ingress_interface(ctx) != device->return_ifindex)
        return split_aggregate(ctx, device, DROP_REWRITE_FAILED);
    if (nested)
        error = ctx_push_bytes(ctx, policy->outer_length);
    if (error || !write_outer_headers(ctx, policy, first_word, inner.protocol))
        return drop(ctx, DROP_REWRITE_FAILED);

    count(&policy_counters, *slot, received);
    return nested ? forward_by_kernel(ctx, device) : forward_by_fib(ctx, device);
}
