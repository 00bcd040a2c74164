/*
 * An XDP redirect fails after the program has returned, and only tracepoints report it. These programs are in
 * an object of their own, because the forwarding programs must load on a kernel that allows no tracing.
 */
#include <linux/bpf.h>
#include <bpf/bpf_helpers.h>

/* The kernel's structures, as far as they are read. libbpf finds the fields in the running kernel. */
#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)
struct bpf_prog_aux {
    __u32 id;
};
struct bpf_prog {
    struct bpf_prog_aux *aux;
};
struct bpf_xdp_entity {
    struct bpf_prog *prog;
};
struct net_device {
    /* Generic, then native. */
    struct bpf_xdp_entity xdp_state[2];
};
#pragma clang attribute pop

/*
 * Lost frames, by the id of the XDP program. The agent adds only its own id, so no other program's are
 * counted.
 */
struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __type(key, __u32);
    __type(value, __u64);
    __uint(max_entries, 1);
} lost_frames SEC(".maps");

static __always_inline void count_lost(const struct bpf_prog *program, __u64 frames)
{
    __u32 id = program->aux->id;
    __u64 *total = bpf_map_lookup_elem(&lost_frames, &id);
    if (total)
        __sync_fetch_and_add(total, frames);
}

/* The target is down, too small or without XDP transmission. Arguments: the device, the program, ... */
SEC("tp_btf/xdp_redirect_err")
int sr6_refused(__u64 *arguments)
{
    count_lost((const struct bpf_prog *)arguments[1], 1);
    return 0;
}

/* The target's driver took only some of a batch. Arguments: from, to, sent, dropped, error. */
SEC("tp_btf/xdp_devmap_xmit")
int sr6_unsent(__u64 *arguments)
{
    const struct net_device *from = (const struct net_device *)arguments[0];
    int dropped = arguments[3];
    if (dropped > 0)
        count_lost(from->xdp_state[1].prog, dropped);
    return 0;
}

char program_license[] SEC("license") = "Dual MIT/GPL";
