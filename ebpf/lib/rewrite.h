/* Writing to a frame and resizing it, on either hook. Each function gives zero or a negative errno. */
#pragma once

#include "context.h"

INLINE long ctx_store(context_t *ctx, __u32 offset, const void *from, __u64 length)
{
    return ctx_is_xdp(ctx) ? bpf_xdp_store_bytes(ctx->raw, offset, (void *)from, length)
                           : bpf_skb_store_bytes(ctx->raw, offset, from, length, BPF_F_RECOMPUTE_CSUM);
}

/* Cuts or extends the end of the frame. A GSO packet becomes one packet. */
INLINE long ctx_set_network_length(context_t *ctx, __u32 length)
{
    return ctx_is_xdp(ctx) ? bpf_xdp_adjust_tail(ctx->raw, length - ctx_network_length(ctx))
                           : bpf_skb_change_tail(ctx->raw, ETH_HLEN + length, 0);
}

/* XDP can only move the start of the frame, so the `kept` bytes in front have to move with it. */
INLINE long xdp_resize_after(context_t *ctx, __u32 kept, __s32 growth)
{
    __u16 copy[IPV6_PAYLOAD_OFFSET / 2];
    __u16 *front = ctx_header(ctx, 0, kept);
    if (!front)
        return -EINVAL;
    __builtin_memcpy(copy, front, kept);
    long error = bpf_xdp_adjust_head(ctx->raw, -growth);
    if (error)
        return error;
    if (!(front = ctx_header(ctx, 0, kept)))
        return -EINVAL;
    __builtin_memcpy(front, copy, kept);
    return 0;
}

/* Adds or removes bytes after the Ethernet header. The kernel learns of a new protocol only on receipt. */
INLINE long ctx_resize_front(context_t *ctx, __s32 growth)
{
    if (ctx_is_xdp(ctx))
        return xdp_resize_after(ctx, ETH_HLEN, growth);
    return bpf_skb_adjust_room(ctx->raw, growth, BPF_ADJ_ROOM_MAC, BPF_F_ADJ_ROOM_FIXED_GSO);
}

/*
 * Makes room for an outer IPv6 header and its extensions. It sets the packet's tunnel offload state, which
 * lets the kernel segment and checksum the inner packet later. It gives -EALREADY if the packet already has
 * such state.
 */
INLINE long ctx_push_tunnel(context_t *ctx, __u32 length)
{
    if (ctx_is_xdp(ctx))
        return ctx_resize_front(ctx, length);
    return bpf_skb_adjust_room(ctx->raw, length, BPF_ADJ_ROOM_MAC,
                               BPF_F_ADJ_ROOM_FIXED_GSO | BPF_F_ADJ_ROOM_ENCAP_L3_IPV6);
}

/* BPF_F_ADJ_ROOM_DECAP_L3_IPV4 and BPF_F_ADJ_ROOM_DECAP_IPXIP6, which older headers lack. */
#define DECAP_EXPOSES_IPV4 (1ull << 7)
#define DECAP_ENDS_IPV6_TUNNEL (1ull << 12)

/*
 * Like ctx_pop_tunnel, but it also clears the tunnel offload state. An older kernel refuses, and changes
 * nothing.
 */
INLINE long skb_end_tunnel(context_t *ctx, __u32 length, bool exposes_ipv4)
{
    __u64 flags = BPF_F_ADJ_ROOM_FIXED_GSO | DECAP_ENDS_IPV6_TUNNEL | (exposes_ipv4 ? DECAP_EXPOSES_IPV4 : 0);
    return bpf_skb_adjust_room(ctx->raw, -length, BPF_ADJ_ROOM_MAC, flags);
}

/* Removes an outer IPv6 header and its extensions. */
INLINE long ctx_pop_tunnel(context_t *ctx, __u32 length, bool exposes_ipv4)
{
    if (exposes_ipv4 && !ctx_is_xdp(ctx)) {
        /* Before Linux 6.3 only this call can change the protocol. It removes the headers' difference. */
        long error = bpf_skb_change_proto(ctx->raw, bpf_htons(ETH_P_IP), 0);
        if (error)
            return error;
        length -= sizeof(struct ipv6hdr) - sizeof(struct iphdr);
    }
    return ctx_resize_front(ctx, -length);
}

/*
 * tc has no call that sets a packet's protocol, and resizes only IP. But the kernel takes the protocol from a
 * VLAN tag that it pops. So this pushes two tags, of which the first then goes into the frame, and rewrites
 * that one. A label has the size of a tag, and is popped as a third.
 */
INLINE long skb_set_protocol(struct __sk_buff *skb, __be16 protocol, bool pops_label)
{
    const __be16 tagged = bpf_htons(ETH_P_8021Q);
    __be16 types[] = {tagged, 0, protocol};
    __u32 offset = ETH_HLEN + sizeof(__be16);
    if (bpf_skb_vlan_push(skb, tagged, 0) || bpf_skb_vlan_push(skb, tagged, 0))
        return -ENOMEM;
    long error = pops_label
                     ? bpf_skb_store_bytes(skb, offset, types, sizeof(types), BPF_F_RECOMPUTE_CSUM)
                     : bpf_skb_store_bytes(skb, offset, &types[2], sizeof(protocol), BPF_F_RECOMPUTE_CSUM);
    if (error || bpf_skb_vlan_pop(skb) || bpf_skb_vlan_pop(skb) || (pops_label && bpf_skb_vlan_pop(skb)))
        return -ENOMEM;
    return 0;
}

/* Removes the bytes that follow the fixed IPv6 header. */
INLINE long ctx_pop_extension(context_t *ctx, __u32 length)
{
    if (ctx_is_xdp(ctx))
        return xdp_resize_after(ctx, IPV6_PAYLOAD_OFFSET, -length);
    return bpf_skb_adjust_room(ctx->raw, -(__s32)length, BPF_ADJ_ROOM_NET, BPF_F_ADJ_ROOM_FIXED_GSO);
}

/* A frame always has room in front, but on a veth may have none behind. */
INLINE long xdp_make_room(context_t *ctx, __u32 length)
{
    __s32 growth = length - ctx_network_length(ctx);
    return growth > 0 ? ctx_resize_front(ctx, growth) : ctx_set_network_length(ctx, length);
}

/* Adds the new length behind, and cuts the old bytes from the front: see ctx_replace_packet. */
INLINE long skb_make_room(context_t *ctx, __u32 length)
{
    __u32 old = ETH_HLEN + ctx_network_length(ctx);
    if (old > MAX_HEADER_OFFSET)
        old = MAX_HEADER_OFFSET;
    long error = ctx_set_network_length(ctx, old + length);
    if (!error)
        return ctx_resize_front(ctx, -old);
    if (ctx_is_gso(ctx))
        return error;
        /* The tail of a packet with tunnel offload state cannot move, and a veth passes that state on. */
#pragma unroll
    for (int piece = 0; piece < 3; piece++) {
        __s32 excess = ctx_network_length(ctx) - sizeof(struct ipv6hdr);
        if (excess > 0 &&
            (error = ctx_resize_front(ctx, excess > MAX_HEADER_OFFSET ? -MAX_HEADER_OFFSET : -excess)))
            return error;
    }
    return ctx_resize_front(ctx, length - ctx_network_length(ctx));
}

/*
 * Puts a new packet behind the Ethernet header. The old one may have left its checksum to the device, which
 * would write it into the new one. The kernel forgets that once the place is cut from the front of the frame.
 */
INLINE long ctx_replace_packet(context_t *ctx, const void *packet, __u64 length)
{
    long error = ctx_is_xdp(ctx) ? xdp_make_room(ctx, length) : skb_make_room(ctx, length);
    if (!WITHIN(length, sizeof(struct iphdr), IPV6_MIN_MTU))
        return -EINVAL;
    return error ?: ctx_store(ctx, ETH_HLEN, packet, length);
}
