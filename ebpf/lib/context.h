/* The packet, as the features see it. Only this file knows the hook: the rest is the same on any. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <linux/bpf.h>
#include <linux/errno.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <linux/pkt_cls.h>
#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#define INLINE static __always_inline
#define AF_INET6 10

/* Headers are found only this far into a frame, which is also the most that one resize can remove. */
#define MAX_HEADER_OFFSET 0xfff

typedef struct __sk_buff context_t;

/* Unlike TC_ACT_OK, this lets the next program on the hook see the packet. */
#define VERDICT_PASS TC_ACT_UNSPEC
#define VERDICT_DROP TC_ACT_SHOT

/* Volatile loads, since the verifier refuses the arithmetic that clang would use to cache them. */
INLINE void *ctx_data(context_t *ctx)
{
    void *data;
    asm volatile("%0 = *(u32 *)(%1 + %2)" : "=r"(data) : "r"(ctx), "i"(offsetof(context_t, data)));
    return data;
}

INLINE void *ctx_data_end(context_t *ctx)
{
    void *end;
    asm volatile("%0 = *(u32 *)(%1 + %2)" : "=r"(end) : "r"(ctx), "i"(offsetof(context_t, data_end)));
    return end;
}

/* NULL if the bytes are not in reach. Any call below that changes the packet voids the pointer. */
INLINE void *ctx_header(context_t *ctx, __u64 offset, __u32 size)
{
    if (!__builtin_constant_p(offset)) {
        /* The verifier must see the bound on the very register that is added. */
        asm volatile("" : "+r"(offset));
        if (offset > MAX_HEADER_OFFSET)
            return NULL;
        asm volatile("" : "+r"(offset));
    }
    void *header = ctx_data(ctx) + offset;
    return header + size <= ctx_data_end(ctx) ? header : NULL;
}

/* Brings the frame's first bytes in reach of ctx_header. False if it is shorter. */
INLINE bool ctx_reach(context_t *ctx, __u32 length)
{
    return ctx_header(ctx, length - 1, 1) || bpf_skb_pull_data(ctx, length) == 0;
}

INLINE __u32 ctx_network_length(context_t *ctx)
{
    return ctx->len - ETH_HLEN;
}

/* Untagged IPv6 for our own MAC address. A tagged frame belongs to its VLAN's interface. */
INLINE bool ctx_is_ipv6_for_us(context_t *ctx)
{
    return ctx->protocol == bpf_htons(ETH_P_IPV6) && ctx->pkt_type == PACKET_HOST && !ctx->vlan_present;
}

/* Zero for a packet that this host sent. */
INLINE __u32 ctx_ingress_interface(context_t *ctx)
{
    return ctx->ingress_ifindex;
}

/* Whether this is many packets in one (GSO or GRO), to be cut up on the way out. */
INLINE bool ctx_is_aggregate(context_t *ctx)
{
    return ctx->gso_size != 0;
}

/* How many packets this is on a cable. Resizing an aggregate makes the kernel forget, so estimate then. */
INLINE __u32 ctx_packet_count(context_t *ctx)
{
    __u32 size = ctx->gso_size;
    if (size == 0)
        return 1;
    return ctx->gso_segs ?: ctx->len / size;
}

INLINE __u32 ctx_flow_hash(context_t *ctx)
{
    return bpf_get_hash_recalc(ctx);
}

INLINE bool ctx_fits_interface(context_t *ctx, __u32 ifindex)
{
    __u32 mtu = 0;
    /* A negative result is a missing interface, which is no matter of size. */
    return (int)bpf_check_mtu(ctx, ifindex, &mtu, 0, BPF_MTU_CHK_SEGS) <= 0;
}

INLINE long ctx_load(context_t *ctx, __u32 offset, void *to, __u32 length)
{
    return bpf_skb_load_bytes(ctx, offset, to, length);
}

INLINE long ctx_store(context_t *ctx, __u32 offset, const void *from, __u32 length)
{
    return bpf_skb_store_bytes(ctx, offset, from, length, BPF_F_RECOMPUTE_CSUM);
}

/*
 * Makes room for an outer IPv6 header and its extensions. Declaring the tunnel is what lets the kernel
 * segment and checksum the inner packet later. It gives -EALREADY if another tunnel has been declared.
 */
INLINE long ctx_push_tunnel(context_t *ctx, __u32 length)
{
    return bpf_skb_adjust_room(ctx, length, BPF_ADJ_ROOM_MAC,
                               BPF_F_ADJ_ROOM_FIXED_GSO | BPF_F_ADJ_ROOM_ENCAP_L3_IPV6);
}

/* Makes the same room undeclared. The kernel learns of the new protocol only by receiving the frame. */
INLINE long ctx_push_bytes(context_t *ctx, __u32 length)
{
    return bpf_skb_adjust_room(ctx, length, BPF_ADJ_ROOM_MAC, BPF_F_ADJ_ROOM_FIXED_GSO);
}

/* Removes an outer IPv6 header and its extensions. */
INLINE long ctx_pop_tunnel(context_t *ctx, __u32 length, bool exposes_ipv4)
{
    if (exposes_ipv4) {
        /* Before Linux 6.3 only this call can change the protocol. It removes the headers' difference. */
        long error = bpf_skb_change_proto(ctx, bpf_htons(ETH_P_IP), 0);
        if (error)
            return error;
        length -= sizeof(struct ipv6hdr) - sizeof(struct iphdr);
    }
    return bpf_skb_adjust_room(ctx, -(__s32)length, BPF_ADJ_ROOM_MAC, BPF_F_ADJ_ROOM_FIXED_GSO);
}

/* Removes the bytes that follow the fixed IPv6 header. */
INLINE long ctx_pop_extension(context_t *ctx, __u32 length)
{
    return bpf_skb_adjust_room(ctx, -(__s32)length, BPF_ADJ_ROOM_NET, BPF_F_ADJ_ROOM_FIXED_GSO);
}

/* Sends the frame as it is. */
INLINE int ctx_transmit(__u32 ifindex)
{
    return bpf_redirect(ifindex, 0);
}

/*
 * The kernel fills in the Ethernet header, and holds the packet while it resolves the neighbour. Only for
 * ingress: a held packet that has been routed before is released to that route's neighbour instead.
 */
INLINE int ctx_transmit_to_neighbor(__u32 ifindex, const void *ipv6_address)
{
    struct bpf_redir_neigh neighbor = {.nh_family = AF_INET6};
    __builtin_memcpy(neighbor.ipv6_nh, ipv6_address, sizeof(neighbor.ipv6_nh));
    return bpf_redirect_neigh(ifindex, &neighbor, sizeof(neighbor), 0);
}

/* The kernel takes the frame as if it had arrived on that interface. */
INLINE int ctx_receive_on(__u32 ifindex)
{
    return bpf_redirect(ifindex, BPF_F_INGRESS);
}
