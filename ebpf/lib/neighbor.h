/*
 * bpf_fib_lookup reads a neighbour's entry without using it, so the kernel would never probe a stale one
 * (RFC 4861 §7.3.3). Once a second, therefore, the kernel is told of each neighbour that we send to.
 */
#pragma once

#include "flow.h"

#define NEIGHBOR_SLOTS 1024
/* 2^30 ns is about a second. */
#define PERIOD_SHIFT 30

/* The last period in which a neighbour with this hash was used. */
MAP(neighbor_periods, BPF_MAP_TYPE_ARRAY, __u32, __u32, NEIGHBOR_SLOTS, 0);

/* The period is in the hash, so two neighbours that share a slot now will not share one next time. */
INLINE bool neighbor_is_due(__u32 ifindex, const struct bpf_fib_lookup *route)
{
    __u32 period = bpf_ktime_get_coarse_ns() >> PERIOD_SHIFT;
    __u32 address = route->family == AF_INET ? route->ipv4_dst : route->ipv6_dst[3] ^ route->ipv6_dst[2];
    __u32 slot = mix(mix(period, ifindex), address) % NEIGHBOR_SLOTS;
    __u32 *last = bpf_map_lookup_elem(&neighbor_periods, &slot);
    if (!last || *last == period)
        return false;
    *last = period;
    return true;
}
