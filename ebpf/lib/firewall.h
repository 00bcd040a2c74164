/*
 * Finds out whether netfilter would see a plain packet. The kernel's own list of hooks is the one source that
 * covers nftables, both kinds of iptables and connection tracking, and that stays true while the agent is
 * away.
 */
#pragma once

#include <linux/netfilter.h>

#include "maps.h"

#define CACHED_INTERFACES 64
#define FORWARDING_POINTS (1 << NF_INET_PRE_ROUTING | 1 << NF_INET_FORWARD | 1 << NF_INET_POST_ROUTING)
#define ALL_POINTS ((1 << NF_INET_NUMHOOKS) - 1)
#define MAX_PASSIVE_HOOKS 2
/* NF_IP_PRI_FIRST, NF_IP_PRI_SELINUX_FIRST and NF_IP_PRI_SELINUX_LAST, which IPv6 has too. */
#define PRIORITY_FIRST (-0x7fffffff - 1)
#define PRIORITY_LSM_FIRST (-225)
#define PRIORITY_LSM_LAST 225

/* Where the kernel keeps its hooks. The agent reads these from BTF, and leaves zero what the kernel lacks. */
struct kernel_offsets {
    __u32 are_known;
    __u32 skb_device;
    __u32 xdp_queue;
    __u32 queue_device;
    __u32 device_net;
    __u32 device_ingress_hooks;
    __u32 net_ipv4_hooks;
    __u32 net_ipv6_hooks;
    __u32 entries_hooks;
    __u32 hook_data;
    __u32 hook_priority;
};

/* Constant once loaded, so that a kernel which forbids reading its memory never verifies the reads. */
const volatile struct kernel_offsets kernel_offsets SEC(".rodata.offsets");

struct cached_filters {
    __u64 tick;
    __u32 ifindex;
    __u32 filters;
};

MAP(filter_cache, BPF_MAP_TYPE_PERCPU_ARRAY, __u32, struct cached_filters, CACHED_INTERFACES, 0);

INLINE __u64 read_pointer(__u64 address)
{
    __u64 pointer;
    bpf_probe_read_kernel(&pointer, sizeof(pointer), (void *)address);
    return pointer;
}

/*
 * AppArmor, SELinux and br_netfilter hook every namespace, and have no rules of their own. They are known by
 * their priorities, and by lacking the private data that every table and chain has.
 */
INLINE bool is_passive_hook(__u64 operations)
{
    int priority;
    return !bpf_probe_read_kernel(&priority, sizeof(priority),
                                  (void *)operations + kernel_offsets.hook_priority) &&
           (priority == PRIORITY_FIRST || priority == PRIORITY_LSM_FIRST || priority == PRIORITY_LSM_LAST) &&
           !read_pointer(operations + kernel_offsets.hook_data);
}

/*
 * `address` points to a struct nf_hook_entries: a count, two pointers for each hook, then each one's
 * operations.
 */
__noinline bool has_active_hook(__u64 address)
{
    __u64 entries;
    __u16 count;
    if (bpf_probe_read_kernel(&entries, sizeof(entries), (void *)address))
        return true;
    if (!entries)
        return false;
    if (bpf_probe_read_kernel(&count, sizeof(count), (void *)entries) || count > MAX_PASSIVE_HOOKS)
        return true;
    __u64 operations = entries + kernel_offsets.entries_hooks + 2 * sizeof(__u64) * count;
#pragma unroll
    for (__u32 index = 0; index < MAX_PASSIVE_HOOKS; index++) {
        if (index < count && !is_passive_hook(read_pointer(operations + sizeof(__u64) * index)))
            return true;
    }
    return false;
}

/* `points` has a bit for each hook point to look at. */
INLINE bool has_hooks(__u64 net, __u32 offset, __u32 points)
{
#pragma unroll
    for (__u32 point = 0; point < NF_INET_NUMHOOKS; point++) {
        if (offset && points & 1 << point && has_active_hook(net + offset + sizeof(__u64) * point))
            return true;
    }
    return false;
}

INLINE __u32 read_netfilter_hooks(context_t *ctx, __u32 ipv4_points, __u32 ipv6_points)
{
    if (!kernel_offsets.are_known)
        return FILTER_IPV4 | FILTER_IPV6;
    /* The context is the kernel's own xdp_buff or sk_buff. */
    __u64 raw = (__u64)ctx->raw;
    __u64 device =
        ctx_is_xdp(ctx)
            ? read_pointer(read_pointer(raw + kernel_offsets.xdp_queue) + kernel_offsets.queue_device)
            : read_pointer(raw + kernel_offsets.skb_device);
    if (kernel_offsets.device_ingress_hooks && read_pointer(device + kernel_offsets.device_ingress_hooks))
        return FILTER_IPV4 | FILTER_IPV6;
    __u64 net = read_pointer(device + kernel_offsets.device_net);
    return (has_hooks(net, kernel_offsets.net_ipv4_hooks, ipv4_points) ? FILTER_IPV4 : 0) |
           (has_hooks(net, kernel_offsets.net_ipv6_hooks, ipv6_points) ? FILTER_IPV6 : 0);
}

INLINE __u32 read_filters(context_t *ctx)
{
    const struct link *link = find_link(ctx->arrival);
    if (!link || !link->reverse_path)
        return read_netfilter_hooks(ctx, FORWARDING_POINTS, FORWARDING_POINTS);
    /*
     * With rp_filter, IPv4 never bypasses the kernel. An input chain still decides whether the return device
     * may stand in for the link.
     */
    return FILTER_REVERSE_PATH |
           read_netfilter_hooks(ctx, FORWARDING_POINTS | 1 << NF_INET_LOCAL_IN, FORWARDING_POINTS);
}

/* These functions are global, so that the verifier checks them only once. */
__noinline __u32 xdp_read_filters(struct xdp_md *xdp, __u32 arrival)
{
    return read_filters(CONTEXT(HOOK_XDP, xdp, arrival));
}

__noinline __u32 tc_read_filters(struct __sk_buff *skb, __u32 arrival)
{
    return read_filters(CONTEXT(HOOK_TC, skb, arrival));
}

/*
 * The result is cached for one jiffy. The slow path runs on another device, so it has cache entries of its
 * own.
 */
INLINE __u32 find_filters(context_t *ctx)
{
    if (!has_content(CONTENT_OBEYS_FIREWALL))
        return 0;
    __u32 ifindex = ctx->hook == HOOK_ENTRY ? ~ctx->arrival : ctx->arrival;
    __u32 slot = ifindex % CACHED_INTERFACES;
    struct cached_filters *cached = bpf_map_lookup_elem(&filter_cache, &slot);
    if (!cached)
        return ALL_FILTERS;
    __u64 tick = bpf_jiffies64();
    if (cached->tick != tick || cached->ifindex != ifindex) {
        cached->filters = ctx_is_xdp(ctx) ? xdp_read_filters(ctx->raw, ctx->arrival)
                                          : tc_read_filters(ctx->raw, ctx->arrival);
        cached->tick = tick;
        cached->ifindex = ifindex;
    }
    return cached->filters;
}
