/* The packet, as the features see it. This file and rewrite.h hide how XDP and tc differ. */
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
#define AF_INET 2
#define AF_INET6 10
#define IPV6_MIN_MTU 1280
#define IPV6_PAYLOAD_OFFSET (ETH_HLEN + sizeof(struct ipv6hdr))

/* Keeps clang from copying or reasoning about a value, so that the verifier sees the bound put on it. */
#define OPAQUE(value) asm volatile("" : "+r"(value))

/* Headers are found only this far into a frame, which is also the most that one resize can remove. */
#define MAX_HEADER_OFFSET 0xfff

/*
 * Two comparisons on the variable itself. clang would make them one on a copy, which Linux 6.1 cannot follow.
 */
#define WITHIN(value, least, most)                                                                           \
    ({                                                                                                       \
        bool within = false;                                                                                 \
        OPAQUE(value);                                                                                       \
        if (value <= (most)) {                                                                               \
            OPAQUE(value);                                                                                   \
            within = value >= (least);                                                                       \
        }                                                                                                    \
        within;                                                                                              \
    })

enum hook {
    HOOK_XDP,
    HOOK_TC,
    /* tc on the entry device, which packets reach through the kernel's routes. */
    HOOK_ENTRY,
};

enum filter {
    /* Netfilter has a hook that a forwarded packet would cross. */
    FILTER_IPV4 = 1 << 0,
    FILTER_IPV6 = 1 << 1,
    /* The interface has rp_filter. */
    FILTER_REVERSE_PATH = 1 << 2,
    ALL_FILTERS = (1 << 3) - 1,
};

/* The hook is a constant in each program, so the compiler keeps only that hook's branches. */
typedef const struct {
    enum hook hook;
    void *raw;
    /* The interface on which the packet reached the host. Zero for one that we made or encapsulated. */
    __u32 arrival;
    /* The filters that a plain packet from that interface would cross: see `enum filter`. */
    __u32 filters;
    /* It is a segment of a GSO packet that we had the kernel segment. */
    bool was_segmented;
} context_t;

/* Takes the fields in their order. Those left out are zero. */
#define CONTEXT(...) (&(context_t){.hook = __VA_ARGS__})

enum verdict {
    VERDICT_PASS,
    VERDICT_DROP,
    VERDICT_REDIRECT,
    /*
     * The packet needs another pass: for a second SID of ours on XDP, or for a policy that steers our reply.
     */
    VERDICT_AGAIN,
    /* tc only: a fragment of a packet for a SID, which `reassemble` takes. */
    VERDICT_REASSEMBLE,
};

INLINE bool ctx_is_xdp(context_t *ctx)
{
    return ctx->hook == HOOK_XDP;
}

/* Whether a packet of that family has to cross the kernel's own forwarding to get its verdict. */
INLINE bool ctx_is_filtered(context_t *ctx, bool ipv4)
{
    return ctx->filters & (ipv4 ? FILTER_IPV4 | FILTER_REVERSE_PATH : FILTER_IPV6);
}

INLINE struct __sk_buff *ctx_skb(context_t *ctx)
{
    return ctx->raw;
}

/* A volatile load, since the verifier refuses the arithmetic that clang would use to cache it. */
#define LOAD_POINTER(ctx, type, field)                                                                       \
    ({                                                                                                       \
        void *pointer;                                                                                       \
        asm volatile("%0 = *(u32 *)(%1 + %2)" : "=r"(pointer) : "r"(ctx->raw), "i"(offsetof(type, field)));  \
        pointer;                                                                                             \
    })

INLINE void *ctx_data(context_t *ctx)
{
    return ctx_is_xdp(ctx) ? LOAD_POINTER(ctx, struct xdp_md, data)
                           : LOAD_POINTER(ctx, struct __sk_buff, data);
}

INLINE void *ctx_data_end(context_t *ctx)
{
    return ctx_is_xdp(ctx) ? LOAD_POINTER(ctx, struct xdp_md, data_end)
                           : LOAD_POINTER(ctx, struct __sk_buff, data_end);
}

/*
 * Returns NULL if the bytes are not in the linear data. Any call that resizes the packet or pulls data
 * invalidates the pointer.
 */
INLINE void *ctx_header(context_t *ctx, __u64 offset, __u32 size)
{
    if (!__builtin_constant_p(offset)) {
        OPAQUE(offset);
        if (offset > MAX_HEADER_OFFSET)
            return NULL;
        OPAQUE(offset);
    }
    void *header = ctx_data(ctx) + offset;
    return header + size <= ctx_data_end(ctx) ? header : NULL;
}

/*
 * Pulls the frame's first bytes into the linear data, for ctx_header. Returns false if the frame is shorter.
 */
INLINE bool ctx_reach(context_t *ctx, __u32 length)
{
    return ctx_header(ctx, length - 1, 1) || (!ctx_is_xdp(ctx) && bpf_skb_pull_data(ctx->raw, length) == 0);
}

INLINE long ctx_load(context_t *ctx, __u32 offset, void *to, __u64 length)
{
    return ctx_is_xdp(ctx) ? bpf_xdp_load_bytes(ctx->raw, offset, to, length)
                           : bpf_skb_load_bytes(ctx->raw, offset, to, length);
}

/* Like ctx_load for one value, but without a helper call if the value is in the linear data. */
#define CTX_READ(ctx, offset, to)                                                                            \
    ({                                                                                                       \
        const typeof(*(to)) *in_reach = ctx_header(ctx, offset, sizeof(*(to)));                              \
        if (in_reach)                                                                                        \
            *(to) = *in_reach;                                                                               \
        in_reach ? 0 : ctx_load(ctx, offset, to, sizeof(*(to)));                                             \
    })

INLINE __u32 ctx_network_length(context_t *ctx)
{
    return (ctx_is_xdp(ctx) ? bpf_xdp_get_buff_len(ctx->raw) : ctx_skb(ctx)->len) - ETH_HLEN;
}

/* The EtherType. A tagged frame belongs to its VLAN's interface, and is seen again there. */
INLINE __be16 ctx_protocol(context_t *ctx)
{
    if (!ctx_is_xdp(ctx))
        return ctx_skb(ctx)->vlan_present ? bpf_htons(ETH_P_8021Q) : ctx_skb(ctx)->protocol;
    const struct ethhdr *ethernet = ctx_header(ctx, 0, ETH_HLEN);
    return ethernet ? ethernet->h_proto : 0;
}

/* Zero for a packet that this host sent. */
INLINE __u32 ctx_ingress_interface(context_t *ctx)
{
    return ctx_is_xdp(ctx) ? ((struct xdp_md *)ctx->raw)->ingress_ifindex : ctx_skb(ctx)->ingress_ifindex;
}

/* The payload size of each segment of a GSO or GRO packet, and zero for any other packet. */
INLINE __u32 ctx_segment_size(context_t *ctx)
{
    return ctx_is_xdp(ctx) ? 0 : ctx_skb(ctx)->gso_size;
}

INLINE bool ctx_is_gso(context_t *ctx)
{
    return ctx_segment_size(ctx) != 0;
}

/*
 * How many packets this is on the wire. Resizing a GSO packet clears gso_segs, and the count is then
 * estimated.
 */
INLINE __u32 ctx_packet_count(context_t *ctx)
{
    __u32 size = ctx_segment_size(ctx);
    if (size == 0)
        return 1;
    return ctx_skb(ctx)->gso_segs ?: ctx_skb(ctx)->len / size;
}

/* The interface's MTU if the packet is too big for it, or else zero. */
INLINE __u32 ctx_exceeded_mtu(context_t *ctx, __u32 ifindex)
{
    __u32 mtu = 0;
    /* A negative result means a missing interface, which is not an MTU error. */
    int result = bpf_check_mtu(ctx->raw, ifindex, &mtu, 0, ctx_is_xdp(ctx) ? 0 : BPF_MTU_CHK_SEGS);
    return result > 0 ? mtu : 0;
}

/* Sends the frame as it is. */
INLINE enum verdict ctx_transmit(__u32 ifindex)
{
    bpf_redirect(ifindex, 0);
    return VERDICT_REDIRECT;
}

/*
 * tc only. The kernel fills in the Ethernet header, and holds the packet while it resolves the neighbour.
 * Only for ingress: a held packet that has been routed before is released to that route's neighbour instead.
 */
INLINE enum verdict ctx_transmit_to_neighbor(__u32 ifindex, __u32 family, const struct in6_addr *address)
{
    struct bpf_redir_neigh neighbor = {.nh_family = family};
    __builtin_memcpy(neighbor.ipv6_nh, address, sizeof(neighbor.ipv6_nh));
    bpf_redirect_neigh(ifindex, &neighbor, sizeof(neighbor), 0);
    return VERDICT_REDIRECT;
}

/* tc only. The kernel takes the frame as if it had arrived on that interface. */
INLINE enum verdict ctx_receive_on(__u32 ifindex)
{
    bpf_redirect(ifindex, BPF_F_INGRESS);
    return VERDICT_REDIRECT;
}
