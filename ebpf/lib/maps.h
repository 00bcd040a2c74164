/*
 * All that the agent and the programs share. src/dataplane/ebpf/layout.ts writes these structures, and a test
 * holds it to their BTF.
 */
#pragma once

#include "context.h"

#define MAX_SIDS 16384
#define MAX_LABELS 16384
#define MAX_EXITS 16
#define MAX_HOST_ADDRESSES 4096
#define MAX_LINKS 16384
#define MAX_MARKED_ADJACENCIES 4096
#define MAX_REPORTS 1024
#define MAX_POLICIES 4096
#define MAX_SEGMENT_LISTS 8
#define MAX_LIST_COUNTERS (MAX_POLICIES * MAX_SEGMENT_LISTS)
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

/* Flags that say which tables are not empty, so that a packet skips the other lookups, and two settings. */
enum content {
    CONTENT_CSIDS = 1 << 0,
    CONTENT_STEERED_IPV6 = 1 << 1,
    CONTENT_STEERED_IPV4 = 1 << 2,
    CONTENT_EDGES = 1 << 3,
    /* Netfilter is bypassed only where no filter would see a plain packet. */
    CONTENT_OBEYS_FIREWALL = 1 << 4,
    /* The kernel's multipath hash may read nothing but the addresses. */
    CONTENT_CUSTOM_HASH = 1 << 5,
};

/*
 * The bits that the first halves of a set of IPv6 addresses have in common. An address that differs is not in
 * the set.
 */
struct span {
    __be64 bits;
    __be64 mask;
};

struct spans {
    struct span sids;
    struct span steered;
};

enum reverse_path {
    REVERSE_PATH_UNCHECKED,
    REVERSE_PATH_CHECKED,
    /* Loose, but the interface has no IPv4 address, and so the kernel is strict there. */
    REVERSE_PATH_LOOSE_UNNUMBERED,
};

/* What a program cannot ask the kernel about an interface. */
struct link {
    __u8 mac[ETH_ALEN];
    /* A frame that XDP redirects here would be lost. */
    __u8 refuses_xdp;
    /* Its rp_filter, as an `enum reverse_path`. */
    __u8 reverse_path;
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
    /* NEXT-CSID, with a CSID of so many bits after a block of 32. */
    STEP_SHIFT_16 = 1 << 6,
    STEP_SHIFT_32 = 1 << 7,
    /* The host has this address, and takes the upper layer. Alone, it marks an address that is no SID. */
    STEP_DELIVER = 1 << 8,
    /* The adjacency is one of those in sid_exits. */
    STEP_CHOOSE_EXIT = 1 << 9,
};

struct adjacency {
    __u32 ifindex;
    /* The port of that bundle on which to send, or zero. */
    __u32 member;
    __u32 family;
    /* An IPv4 address is in the first word. */
    struct in6_addr gateway;
};

/* What leads a packet through the kernel's forwarding to one adjacency. */
struct adjacency_mark {
    /* A routing rule matches it. */
    __u32 mark;
    /* The key in marked_adjacencies. */
    __u32 number;
};

/* One entry, so that a change replaces all exits and weights at once. */
struct exit_set {
    /* A flow takes the first exit whose bound its hash does not exceed. */
    __u32 bounds[MAX_EXITS];
    struct adjacency exits[MAX_EXITS];
};

struct label {
    /* The index in label_counters. */
    __u32 slot;
    /* The sources of ICMP errors. The one for IPv6 may be unspecified. */
    __be32 ipv4_source;
    struct in6_addr ipv6_source;
    struct exit_set exits;
};

struct sid {
    __u32 steps;
    /* The index in sid_counters, where counts outlast a change of this entry. */
    __u32 slot;
    /* The source of ICMP errors about inner IPv4 packets. */
    __be32 ipv4_source;
    struct adjacency adjacency;
} __attribute__((aligned(8)));

struct csid_key {
    __u32 prefix_length;
    struct in6_addr address;
};

/* A policy may end on a different SID for each family. */
struct policy_key {
    __u32 slot;
    __u32 ip_version;
};

struct segment_list {
    /* Zero in the first list of a policy that has no valid path. */
    __u32 outer_length;
    /* The index in list_counters. */
    __u32 slot;
    /* The IPv6 header and any SRH, but for the fields that depend on the inner packet. */
    __u8 outer[MAX_OUTER_LENGTH];
} __attribute__((aligned(8)));

/* One entry, so that a new path replaces all lists and weights at once. */
struct policy {
    /* A flow takes the first list whose bound its hash does not exceed. */
    __u32 bounds[MAX_SEGMENT_LISTS];
    struct segment_list lists[MAX_SEGMENT_LISTS];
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

enum report_kind {
    /* XDP has sent to this neighbour, on the interface `value`. */
    REPORT_NEIGHBOR,
    /* The policy for this IPv4 destination carries no more than `value` bytes. */
    REPORT_PATH_MTU,
};

/* An event that only the agent can act on. */
struct report {
    __u32 kind;
    __u32 value;
    __u32 family;
    struct in6_addr address;
};

/* A per-CPU buffer for what does not fit on the stack. */
union scratch {
    struct segment_list list;
    struct bpf_sock_tuple socket;
    struct report report;
    __u8 bytes[IPV6_MIN_MTU];
    __u64 words[IPV6_MIN_MTU / 8];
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
MAP(contents, BPF_MAP_TYPE_ARRAY, __u32, __u32, 1, 0);
MAP(spans, BPF_MAP_TYPE_ARRAY, __u32, struct spans, 1, 0);
MAP(links, BPF_MAP_TYPE_HASH, __u32, struct link, MAX_LINKS, BPF_F_NO_PREALLOC);
MAP(sids, BPF_MAP_TYPE_HASH, struct in6_addr, struct sid, MAX_SIDS + MAX_HOST_ADDRESSES, BPF_F_NO_PREALLOC);
MAP(csids, BPF_MAP_TYPE_LPM_TRIE, struct csid_key, struct sid, MAX_SIDS, BPF_F_NO_PREALLOC);
/* The untrusted interfaces, by index: whether each has the fast path too. */
MAP(edges, BPF_MAP_TYPE_HASH, __u32, __u32, MAX_LINKS, BPF_F_NO_PREALLOC);
/* Whether a destination is closed to the untrusted interfaces. */
MAP(sid_blocks, BPF_MAP_TYPE_LPM_TRIE, struct csid_key, __u32, MAX_SIDS, BPF_F_NO_PREALLOC);
/* By the SID's slot. */
MAP(sid_exits, BPF_MAP_TYPE_HASH, __u32, struct exit_set, MAX_SIDS, BPF_F_NO_PREALLOC);
MAP(labels, BPF_MAP_TYPE_HASH, __u32, struct label, MAX_LABELS, BPF_F_NO_PREALLOC);
MAP(adjacency_marks, BPF_MAP_TYPE_HASH, struct adjacency, struct adjacency_mark, MAX_MARKED_ADJACENCIES,
    BPF_F_NO_PREALLOC);
MAP(marked_adjacencies, BPF_MAP_TYPE_HASH, __u32, struct adjacency, MAX_MARKED_ADJACENCIES,
    BPF_F_NO_PREALLOC);
/* Prefixes lead to a policy's slot, so that a new path is one write however many they are. */
MAP(steering, BPF_MAP_TYPE_LPM_TRIE, struct steering_key, __u32, MAX_STEERED_PREFIXES, BPF_F_NO_PREALLOC);
MAP(policies, BPF_MAP_TYPE_HASH, struct policy_key, struct policy, 2 * MAX_POLICIES, BPF_F_NO_PREALLOC);
MAP(sid_counters, BPF_MAP_TYPE_PERCPU_ARRAY, __u32, struct counter, MAX_SIDS, 0);
MAP(label_counters, BPF_MAP_TYPE_PERCPU_ARRAY, __u32, struct counter, MAX_LABELS, 0);
MAP(list_counters, BPF_MAP_TYPE_PERCPU_ARRAY, __u32, struct counter, MAX_LIST_COUNTERS, 0);
MAP(drop_counters, BPF_MAP_TYPE_PERCPU_ARRAY, __u32, struct counter, 64, 0);
MAP(scratch, BPF_MAP_TYPE_PERCPU_ARRAY, __u32, union scratch, 1, 0);
/* The theoretical arrival time of the ICMP rate limiter (GCRA), in nanoseconds since boot. */
MAP(icmp_debt, BPF_MAP_TYPE_ARRAY, __u32, __u64, 1, 0);

struct {
    __uint(type, BPF_MAP_TYPE_QUEUE);
    __type(value, struct report);
    __uint(max_entries, MAX_REPORTS);
} reports SEC(".maps");

INLINE void *only_entry(void *map)
{
    __u32 only = 0;
    return bpf_map_lookup_elem(map, &only);
}

INLINE bool has_content(enum content content)
{
    const __u32 *held = only_entry(&contents);
    return held && *held & content;
}

/* While the agent is away, a new report takes the place of the oldest. It overwrites the scratch. */
INLINE void report(enum report_kind kind, __u32 value, __u32 family, const void *address)
{
    union scratch *buffer = only_entry(&scratch);
    if (!buffer)
        return;
    buffer->report.kind = kind;
    buffer->report.value = value;
    buffer->report.family = family;
    buffer->report.address = *(const struct in6_addr *)address;
    bpf_map_push_elem(&reports, &buffer->report, BPF_EXIST);
}

INLINE bool span_covers(const struct span *span, const struct in6_addr *address)
{
    return ((*(const __be64 *)address ^ span->bits) & span->mask) == 0;
}

INLINE const struct link *find_link(__u32 ifindex)
{
    return bpf_map_lookup_elem(&links, &ifindex);
}

/* A copy, so that the packet sees one version of an entry that the agent is changing. */
INLINE bool find_sid(const struct in6_addr *address, struct sid *sid)
{
    const struct sid *entry = bpf_map_lookup_elem(&sids, address);
    if (!entry && has_content(CONTENT_CSIDS)) {
        struct csid_key key = {.prefix_length = 128, .address = *address};
        entry = bpf_map_lookup_elem(&csids, &key);
    }
    if (!entry)
        return false;
    *sid = *entry;
    return sid->steps != STEP_DELIVER;
}
