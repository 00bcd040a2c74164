/* Finds other programs on tcx and XDP links, which rtnetlink does not show. Failures are a negative errno. */
#include <errno.h>
#include <stdint.h>
#include <unistd.h>
#include <sys/syscall.h>
#include <bpf/bpf.h>

/* The attach types and the query of Linux 6.6, which older headers lack. */
enum { TCX_INGRESS_HOOK = 46, TCX_EGRESS_HOOK = 47 };

struct query {
    __u32 ifindex, attach_type, query_flags, attach_flags;
    __u64 program_ids;
    __u32 count, padding;
    __u64 program_flags, link_ids, link_flags, revision;
};

/* Returns how many there are. A program that is attached without a link has the link id 0. */
int sr6_bpf_tcx_programs(__u32 ifindex, int egress, __u32 *program_ids, __u32 *link_ids, __u32 room)
{
    struct query query = {.ifindex = ifindex,
                          .attach_type = egress ? TCX_EGRESS_HOOK : TCX_INGRESS_HOOK,
                          .program_ids = (uintptr_t)program_ids,
                          .link_ids = (uintptr_t)link_ids,
                          .count = room};
    return syscall(SYS_bpf, BPF_PROG_QUERY, &query, sizeof(query)) < 0 ? -errno : (int)query.count;
}

/* The id of the link that holds an XDP program on the interface, or 0 if none can be seen. */
__u32 sr6_bpf_xdp_link(__u32 ifindex, __u32 program_id)
{
    for (__u32 id = 0; bpf_link_get_next_id(id, &id) == 0;) {
        struct bpf_link_info info = {0};
        __u32 size = sizeof(info);
        int link = bpf_link_get_fd_by_id(id);
        if (link < 0)
            continue;
        int error = bpf_obj_get_info_by_fd(link, &info, &size);
        close(link);
        if (!error && info.type == BPF_LINK_TYPE_XDP && info.prog_id == program_id &&
            info.xdp.ifindex == ifindex)
            return id;
    }
    return 0;
}
