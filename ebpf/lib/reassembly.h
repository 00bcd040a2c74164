/*
 * Reassembles the fragments of a tunnel packet (RFC 8200 §4.5, RFC 2473 §7). The kernel does that only for
 * the host's own addresses, which a SID is not.
 */
#pragma once

#include "ecn.h"
#include "metadata.h"
#include "srh.h"

/* A jumbo frame, with room for extension headers. */
#define MAX_REASSEMBLED_PAYLOAD 9472
#define COPY_SIZE 1536
#define MAX_FRAGMENTS 64
/* Packets in progress. A new one takes the place of the one that has waited longest. */
#define MAX_REASSEMBLIES 256
#define REASSEMBLY_TIMEOUT_NS 60000000000ull
#define FRAGMENT_MORE 1
#define FRAGMENT_OFFSET_MASK 0xfff8

struct fragment_header {
    __u8 next_header;
    __u8 reserved;
    __be16 offset_and_flags;
    __be32 identification;
};

struct reassembly_key {
    struct in6_addr source;
    struct in6_addr destination;
    __be32 identification;
};

struct byte_range {
    __u16 start;
    __u16 end;
};

struct reassembly {
    __u64 started;
    /* Fragments may arrive on several CPUs at once, so these three change atomically. */
    __u32 fragments;
    __u32 received;
    /* A bit for each ECN codepoint that a fragment had. */
    __u32 codepoints;
    /* Zero until the last fragment has come. */
    __u32 length;
    __u32 next_header;
    struct byte_range ranges[MAX_FRAGMENTS];
    /* The verifier bounds a copy's offset and size apart, so both have to fit at their most. */
    __u8 payload[MAX_REASSEMBLED_PAYLOAD + COPY_SIZE];
};

MAP(reassemblies, BPF_MAP_TYPE_LRU_HASH, struct reassembly_key, struct reassembly, MAX_REASSEMBLIES, 0);
/* All zeros, for a new entry: the stack is too small. */
MAP(no_fragments, BPF_MAP_TYPE_ARRAY, __u32, struct reassembly, 1, 0);

/* Where the host has the SID's address, the kernel reassembles what is for the host itself. */
INLINE bool is_tunnel_fragment(context_t *ctx, const struct sid *sid, const struct header_chain *chain)
{
    if (chain->upper_layer != IPPROTO_FRAGMENT || !(sid->steps & (STEP_DECAP_IPV6 | STEP_DECAP_IPV4)))
        return false;
    __u8 type;
    return !(sid->steps & STEP_DELIVER) || (!ctx_load(ctx, chain->upper_layer_offset, &type, 1) &&
                                            (type == IPPROTO_IPV6 || type == IPPROTO_IPIP));
}

enum overlap { OVERLAP_NONE, OVERLAP_DUPLICATE, OVERLAP_CONFLICT };

/* `length` is that of the whole payload if this is the last fragment, and else zero. */
INLINE enum overlap find_overlap(const struct reassembly *packet, __u32 start, __u32 end, __u32 length)
{
    __u32 limit = length ?: MAX_REASSEMBLED_PAYLOAD;
#pragma unroll
    for (int index = 0; index < MAX_FRAGMENTS; index++) {
        struct byte_range held = packet->ranges[index];
        if (held.end == 0)
            break;
        if (held.end > limit)
            return OVERLAP_CONFLICT;
        if (start < held.end && held.start < end)
            return start == held.start && end == held.end ? OVERLAP_DUPLICATE : OVERLAP_CONFLICT;
    }
    return packet->length && (length || end > packet->length) ? OVERLAP_CONFLICT : OVERLAP_NONE;
}

INLINE struct reassembly *find_reassembly(const struct reassembly_key *key)
{
    __u64 now = bpf_ktime_get_coarse_ns();
    struct reassembly *packet = bpf_map_lookup_elem(&reassemblies, key);
    if (packet && (!packet->started || (__s64)(now - packet->started) < (__s64)REASSEMBLY_TIMEOUT_NS))
        return packet;
    const struct reassembly *empty = only_entry(&no_fragments);
    if (!empty)
        return NULL;
    /* Another CPU may have made the entry just now, and then this leaves it. */
    bpf_map_update_elem(&reassemblies, key, empty, packet ? BPF_ANY : BPF_NOEXIST);
    if ((packet = bpf_map_lookup_elem(&reassemblies, key)))
        packet->started = now;
    return packet;
}

/* Copies the bytes from `from` in the frame. Unless it fails, it gives the bytes that the packet now has. */
INLINE long store_fragment(context_t *ctx, struct reassembly *packet, __u32 from, __u64 start, __u64 size)
{
    __u64 index = __sync_fetch_and_add(&packet->fragments, 1);
    if (!WITHIN(index, 0, MAX_FRAGMENTS - 1))
        return -E2BIG;
    packet->ranges[index] = (struct byte_range){start, start + size};
#pragma unroll
    for (__u32 copied = 0; copied < MAX_REASSEMBLED_PAYLOAD; copied += COPY_SIZE) {
        if (copied >= size)
            break;
        /* Linux 6.1 does not learn from a comparison that a size is not zero. */
        __u64 at = start + copied, last = (size - copied < COPY_SIZE ? size - copied : COPY_SIZE) - 1;
        if (!WITHIN(at, 0, MAX_REASSEMBLED_PAYLOAD) || !WITHIN(last, 0, COPY_SIZE - 1) ||
            ctx_load(ctx, from + copied, packet->payload + at, last + 1))
            return -EINVAL;
    }
    __sync_fetch_and_or(&packet->codepoints, 1 << read_ecn(ctx, ETH_HLEN, false));
    return __sync_fetch_and_add(&packet->received, size) + size;
}

/* The headers in front of the fragment have been processed, so only the fixed one stays. */
INLINE long set_payload(context_t *ctx, __u8 next_header, __u32 length)
{
    struct {
        __be16 length;
        __u8 next_header;
    } __attribute__((packed)) fields = {bpf_htons(length), next_header};
    return ctx_store(ctx, ETH_HLEN + offsetof(struct ipv6hdr, payload_len), &fields, sizeof(fields));
}

/* The frame that brought the last bytes becomes the whole packet. */
INLINE enum drop_reason complete_packet(context_t *ctx, const struct reassembly *packet)
{
    /* RFC 3168 §5.3. */
    bool congested = packet->codepoints & 1 << ECN_CE;
    if (congested && packet->codepoints & 1 << ECN_NOT_ECT)
        return DROP_CONGESTION;
    if (ctx_set_network_length(ctx, sizeof(struct ipv6hdr) + packet->length) ||
        set_payload(ctx, packet->next_header, packet->length) || (congested && write_ecn(ctx, false, ECN_CE)))
        return DROP_REWRITE_FAILED;
    __u64 length = packet->length;
    if (!WITHIN(length, sizeof(struct fragment_header), MAX_REASSEMBLED_PAYLOAD) ||
        ctx_store(ctx, IPV6_PAYLOAD_OFFSET, packet->payload, length))
        return DROP_REWRITE_FAILED;
    return NO_DROP;
}

/* tc only. A whole packet goes to the entry device, where its SID sees it again. */
INLINE enum verdict reassemble(context_t *ctx, struct fault *fault)
{
    const struct settings *device = only_entry(&settings);
    struct fragment_header header;
    if (!fault || !device)
        return VERDICT_DROP;
    __u32 from = fault->fragment_offset + sizeof(header);
    if (ctx_load(ctx, fault->fragment_offset, &header, sizeof(header)))
        return fail(fault, DROP_TRUNCATED);
    const struct ipv6hdr *ip = ipv6_header(ctx);
    if (!ip || IPV6_PAYLOAD_OFFSET + bpf_ntohs(ip->payload_len) <= from)
        return fail(fault, DROP_TRUNCATED);
    __u32 size = IPV6_PAYLOAD_OFFSET + bpf_ntohs(ip->payload_len) - from;
    __u32 start = bpf_ntohs(header.offset_and_flags) & FRAGMENT_OFFSET_MASK, end = start + size;
    bool more = bpf_ntohs(header.offset_and_flags) & FRAGMENT_MORE;
    if (more && size % 8)
        return fail_at(fault, DROP_INVALID_FRAGMENT, CODE_ERRONEOUS_FIELD,
                       ETH_HLEN + offsetof(struct ipv6hdr, payload_len));
    if (end > IPV6_MAX_PAYLOAD)
        return fail_at(fault, DROP_INVALID_FRAGMENT, CODE_ERRONEOUS_FIELD,
                       fault->fragment_offset + offsetof(struct fragment_header, offset_and_flags));
    /* Nested fragments would make one packet loop. */
    if (start == 0 && header.next_header == IPPROTO_FRAGMENT)
        return fail(fault, DROP_INVALID_FRAGMENT);

    /* An atomic fragment has nothing to do with others of its Identification (RFC 6946). */
    if (start == 0 && !more) {
        if (ctx_pop_extension(ctx, from - IPV6_PAYLOAD_OFFSET) || set_payload(ctx, header.next_header, size))
            return fail(fault, DROP_REWRITE_FAILED);
        return continue_on_entry(ctx, device);
    }

    struct reassembly_key key = {ip->saddr, ip->daddr, header.identification};
    struct reassembly *packet = find_reassembly(&key);
    if (!packet)
        return fail(fault, DROP_INVALID_FRAGMENT);
    enum overlap overlap = find_overlap(packet, start, end, more ? 0 : end);
    if (overlap == OVERLAP_DUPLICATE)
        return VERDICT_DROP;
    long received = -EINVAL;
    if (overlap == OVERLAP_NONE && end <= MAX_REASSEMBLED_PAYLOAD) {
        if (start == 0)
            packet->next_header = header.next_header;
        if (!more)
            packet->length = end;
        received = store_fragment(ctx, packet, from, start, size);
    }
    if (received >= 0 && received != packet->length)
        return VERDICT_DROP;
    fault->reason = received < 0 ? DROP_INVALID_FRAGMENT : complete_packet(ctx, packet);
    bpf_map_delete_elem(&reassemblies, &key);
    return fault->reason ? VERDICT_DROP : continue_on_entry(ctx, device);
}
