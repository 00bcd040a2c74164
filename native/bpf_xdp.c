/* What attaching to XDP needs besides rtnetlink. Each returns a descriptor, a size or a negative errno. */
#include <errno.h>
#include <string.h>
#include <unistd.h>
#include <sys/socket.h>
#include <linux/netlink.h>
#include <bpf/bpf.h>

int sr6_bpf_program_open(__u32 id)
{
    return bpf_prog_get_fd_by_id(id);
}

int sr6_bpf_program_identify(int program, __u32 *id, char name[BPF_OBJ_NAME_LEN])
{
    struct bpf_prog_info info = {0};
    __u32 size = sizeof(info);
    int error = bpf_obj_get_info_by_fd(program, &info, &size);
    *id = info.id;
    memcpy(name, info.name, BPF_OBJ_NAME_LEN);
    return error;
}

/* The program stays on the tracepoint until the descriptor is closed. */
int sr6_bpf_trace(int program)
{
    return bpf_raw_tracepoint_open(NULL, program);
}

/* One request and its reply, which the kernel has queued by the time that send returns. */
int sr6_generic_netlink(const void *request, size_t size, void *reply, size_t room)
{
    int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_GENERIC);
    if (fd < 0)
        return -errno;
    ssize_t length = send(fd, request, size, 0) < 0 ? -1 : recv(fd, reply, room, MSG_DONTWAIT);
    int result = length < 0 ? -errno : (int)length;
    close(fd);
    return result;
}
