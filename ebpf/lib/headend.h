/* H.Encaps and H.Encaps.Red (RFC 8986 §5.1, §5.2), which differ only in the headers that the agent gives. */
#pragma once

#include "flow.h"
#include "forward.h"

INLINE bool find_policy(const struct steering_key *destination, struct policy_key *key)
{
    const __u32 *slot = bpf_map_lookup_elem(&steering, destination);
    if (slot)
        *key = (struct policy_key){.slot = *slot, .ip_version = destination->ip_version};
    return slot;
}

/*
 * Chooses the flow's segment list by weight (RFC 9256 §2.11). It returns a copy in the scratch buffer, so
 * that the packet sees one version of a policy that the agent is changing.
 */
INLINE struct segment_list *choose_list(const struct policy_key *key, const struct inner_packet *inner)
{
    __u32 hash = list_hash(inner);
    union scratch *copy = only_entry(&scratch);
    const struct policy *policy = bpf_map_lookup_elem(&policies, key);
    if (!policy || !copy)
        return NULL;
    copy->list = policy->lists[weighted_index(policy->bounds, MAX_SEGMENT_LISTS, hash)];
    return &copy->list;
}

INLINE struct ipv6hdr *outer_header(struct segment_list *list)
{
    return (void *)list->outer;
}

/*
 * All of a router's policies have the same source address, so this recognises a packet that any of them
 * encapsulated.
 */
INLINE bool is_own_encapsulation(context_t *ctx, struct segment_list *list)
{
    const struct ipv6hdr *ip = ipv6_header(ctx);
    return ip && ipv6_equal(&ip->saddr, &outer_header(list)->saddr) &&
           (ip->nexthdr == IPPROTO_ROUTING || ip->nexthdr == IPPROTO_IPV6 || ip->nexthdr == IPPROTO_IPIP);
}

/* Fills in the fields that depend on the inner packet. False if the two are too long together. */
INLINE bool complete_outer_headers(struct segment_list *list, const struct inner_packet *inner,
                                   __u32 inner_length)
{
    struct ipv6hdr *ip = outer_header(list);
    __u32 payload_length = list->outer_length - sizeof(*ip) + inner_length;
    *(__be32 *)ip = bpf_htonl(6 << 28 | inner->traffic_class << 20 | flow_label(inner));
    ip->payload_len = bpf_htons(payload_length);
    return payload_length <= IPV6_MAX_PAYLOAD;
}

INLINE bool write_outer_headers(context_t *ctx, const struct segment_list *list)
{
    __u64 length = list->outer_length;
    return WITHIN(length, sizeof(struct ipv6hdr), MAX_OUTER_LENGTH) &&
           !ctx_store(ctx, ETH_HLEN, list->outer, length) && set_ether_type(ctx, false);
}

/* The outer packet is our own, and bypasses the firewall, which has already filtered the inner one. */
INLINE enum verdict forward_own(context_t *ctx, const struct settings *device, struct fault *fault)
{
    return forward_by_fib(CONTEXT(ctx->hook, ctx->raw), device, fault);
}

/*
 * The slow path. The kernel has routed the packet here, so it has checked it, filtered it and decremented its
 * hop limit.
 */
INLINE enum verdict steer_routed(context_t *ctx, bool ipv4, const struct settings *device,
                                 struct fault *fault)
{
    struct inner_packet inner = {};
    if (!read_destination(ctx, ipv4, &inner.destination) || !read_flow(ctx, ETH_HLEN, ipv4, &inner))
        return drop(ctx, DROP_TRUNCATED);
    struct policy_key key;
    struct segment_list *list;
    if (!find_policy(&inner.destination, &key) || !(list = choose_list(&key, &inner)))
        return drop(ctx, DROP_NO_ENTRY);
    if (!list->outer_length)
        return drop(ctx, DROP_NO_VALID_PATH);
    if (!ipv4 && is_own_encapsulation(ctx, list))
        return drop(ctx, DROP_STEERING_LOOP);

    struct counter received = measure(ctx);
    if (!complete_outer_headers(list, &inner, received.bytes))
        return may_segment(ctx) ? segment_gso(ctx, device) : drop(ctx, DROP_PACKET_TOO_BIG);
    long error = ctx_push_tunnel(ctx, list->outer_length);
    /* Offloads support only one level of tunnel. */
    bool nested = error == -EALREADY;
    if (nested && ctx_is_gso(ctx))
        return may_segment(ctx) ? segment_gso(ctx, device) : drop(ctx, DROP_REWRITE_FAILED);
    if (nested)
        error = ctx_resize_front(ctx, list->outer_length);
    if (error || !write_outer_headers(ctx, list))
        return drop(ctx, DROP_REWRITE_FAILED);

    count(&list_counters, list->slot, received);
    /* Receiving the packet again makes the kernel read its new protocol. */
    if (nested)
        return send_own(ctx, device);
    /* An error goes to the policy's source, which relays it like one from further along the path. */
    fault->ipv6_source = outer_header(list)->saddr;
    return forward_own(ctx, device, fault);
}

/*
 * Returns the packet's length if the kernel would only decrement its hop limit and forward it, and otherwise
 * zero.
 */
INLINE __u32 plain_packet_length(context_t *ctx, bool ipv4)
{
    if (ipv4) {
        const struct iphdr *ip = ipv4_header(ctx);
        if (!ip || ip->version != 4 || ip->ihl != sizeof(*ip) / 4 || ip->ttl <= 1 || ipv4_checksum(ip) ||
            !ipv4_is_routable_unicast(ip->saddr) || !ipv4_is_routable_unicast(ip->daddr))
            return 0;
        return bpf_ntohs(ip->tot_len);
    }
    const struct ipv6hdr *ip = ipv6_header(ctx);
    if (!ip || ip->version != 6 || ip->hop_limit <= 1 || ip->nexthdr == IPPROTO_HOPOPTS ||
        !ipv6_is_routable_unicast(&ip->saddr) || !ipv6_is_routable_unicast(&ip->daddr))
        return 0;
    return sizeof(*ip) + bpf_ntohs(ip->payload_len);
}

/*
 * Whether the policy's route, to the entry device or seg6, is the kernel's best and has room for the packet.
 */
INLINE bool kernel_would_steer(context_t *ctx, bool ipv4, __u32 length, const struct settings *device)
{
    struct bpf_fib_lookup route = {};
    if (!describe_packet(ctx, &route, ETH_HLEN, ipv4))
        return false;
    int result = look_up_route(ctx, &route, length, device);
    if (result == BPF_FIB_LKUP_RET_SUCCESS || result == BPF_FIB_LKUP_RET_NO_NEIGH)
        return route.ifindex == device->entry_ifindex;
    return result == BPF_FIB_LKUP_RET_UNSUPP_LWT;
}

/* The fast path. It passes, untouched, all that it cannot send straight to a neighbour. */
INLINE enum verdict steer_received(context_t *ctx, bool ipv4, const struct settings *device)
{
    struct inner_packet inner = {};
    struct policy_key key;
    struct segment_list *list;
    if (ctx_is_filtered(ctx, ipv4) || !read_destination(ctx, ipv4, &inner.destination) ||
        !find_policy(&inner.destination, &key) || !link_takes_frame(ctx) ||
        !read_flow(ctx, ETH_HLEN, ipv4, &inner) || !(list = choose_list(&key, &inner)) ||
        !list->outer_length || (!ipv4 && is_own_encapsulation(ctx, list)))
        return VERDICT_PASS;

    struct counter received = measure(ctx);
    __u32 length = plain_packet_length(ctx, ipv4), on_wire = wire_length(ctx, &inner);
    bool padded = length < received.bytes && received.bytes <= ETH_ZLEN - ETH_HLEN;
    if (length < ip_header_size(ipv4) || (length != received.bytes && !padded) || !on_wire ||
        on_wire > IPV6_MAX_PAYLOAD - MAX_OUTER_LENGTH || !kernel_would_steer(ctx, ipv4, on_wire, device) ||
        !complete_outer_headers(list, &inner, length))
        return VERDICT_PASS;

    struct bpf_fib_lookup route = {};
    describe_srv6(&route, outer_header(list));
    if (!is_direct(ctx, look_up_route(ctx, &route, on_wire + list->outer_length, device), &route, device) ||
        (padded && ctx_set_network_length(ctx, length)) || ctx_push_tunnel(ctx, list->outer_length))
        return VERDICT_PASS;
    if (!write_outer_headers(ctx, list) || !decrement_hop_limit(ctx, ETH_HLEN + list->outer_length, ipv4))
        return drop(ctx, DROP_REWRITE_FAILED);
    received.bytes = length;
    count(&list_counters, list->slot, received);
    return transmit_to_next_hop(ctx, &route, 0);
}
