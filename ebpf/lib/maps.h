/* All that the agent and the programs share. src/dataplane/ebpf/layout.ts writes these structures. */
#pragma once

#include "context.h"

#define MAX_SIDS 16384
#define MAX_POLICIES 4096
#define MAX_STEERED_PREFIXES 65536
#define MAX_ENCAP_SEGMENTS 16
#define MAX_OUTER_LENGTH (40 + 8 + 16 * MAX_ENCAP_SEGMENTS)

/* The two ends of the agent's veth pair. */
struct settings {
    /* Kernel routes lead SIDs and steered prefixes out of this one. */
    __u32 entry_ifindex;
    /* Packets go back to the kernel as if received on this one. */
    __u32 return_ifindex;
    __u8 return_mac[ETH_ALEN];
    __u8 padding[2];
};

/* A behaviour is the set of steps that it takes. */
enum sid_step {
    /* Go on to the next segment. Without it, the SID must be the last one. */
    STEP_ADVANCE = 1 << 0,
    /* Send to the adjacency rather than look the destination up. */
    STEP_CROSS_CONNECT = 1 << 1,
    STEP_PSP = 1 << 2,
    STEP_USP = 1 << 3,
    STEP_DECAP_IPV6 = 1 << 4,
    STEP_DECAP_IPV4 = 1 << 5,
};

struct adjacency {
    __u32 ifindex;
    struct in6_addr gateway;
};

struct sid {
    __u32 steps;
    /* The index in sid_counters, where counts outlast a change of this entry. */
    __u32 slot;
    struct adjacency adjacency;
};

struct policy {
    __u32 outer_length;
    /* The IPv6 header and the SRH, but for the fields that depend on the inner packet. */
    __u8 outer[MAX_OUTER_LENGTH];
};

struct steering_key {
    /* Counts the bits of ip_version too. */
    __u32 prefix_length;
    __u32 ip_version;
    struct in6_addr address;
};

struct counter {
    __u64 packets;
    __u64 bytes;
};

#define MAP(name, map_type, key_type, value_type, capacity, flags)                                           \
    struct {                                                                                                 \
        __uint(type, map_type);                                                                              \
        __type(key, key_type);                                                                               \
        __type(value, value_type);                                                                           \
        __uint(max_entries, capacity);                                                                       \
        __uint(map_flags, flags);                                                                            \
    } name SEC(".maps")

MAP(settings, BPF_MAP_TYPE_ARRAY, __u32, struct settings, 1, 0);
MAP(sids, BPF_MAP_TYPE_HASH, struct in6_addr, struct sid, MAX_SIDS, BPF_F_NO_PREALLOC);
/* Prefixes lead to a policy's slot, so that a new path is one write however many they are. */
MAP(steering, BPF_MAP_TYPE_LPM_TRIE, struct steering_key, __u32, MAX_STEERED_PREFIXES, BPF_F_NO_PREALLOC);
MAP(policies, BPF_MAP_TYPE_HASH, __u32, struct policy, MAX_POLICIES, BPF_F_NO_PREALLOC);
MAP(sid_counters, BPF_MAP_TYPE_PERCPU_ARRAY, __u32, struct counter, MAX_SIDS, 0);
MAP(policy_counters, BPF_MAP_TYPE_PERCPU_ARRAY, __u32, struct counter, MAX_POLICIES, 0);
MAP(drop_counters, BPF_MAP_TYPE_PERCPU_ARRAY, __u32, struct counter, 64, 0);

INLINE const struct settings *get_settings(void)
{
    __u32 only = 0;
    return bpf_map_lookup_elem(&settings, &only);
}
