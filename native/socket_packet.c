/* Whole Ethernet frames on one interface (packet(7)). Every call returns a negative errno when it fails. */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <errno.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <stdint.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#define FRAMES_PER_CALL 256
#define RECEIVE_BUFFER (4 << 20)
#define VLAN_TAG_OFFSET (2 * ETH_ALEN)

static int set_option(int fd, int level, int name, int value)
{
    return setsockopt(fd, level, name, &value, sizeof(value));
}

/* A socket that does not listen costs the interface's other traffic nothing. */
int sr6_packet_open(int ifindex, int listen)
{
    struct sockaddr_ll address = {
        .sll_family = AF_PACKET,
        .sll_protocol = listen ? htons(ETH_P_ALL) : 0,
        .sll_ifindex = ifindex,
    };

    /* With no protocol, it hears nothing until it is bound. */
    int fd = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -errno;

    /* Only CAP_NET_ADMIN may exceed net.core.rmem_max. */
    if (set_option(fd, SOL_SOCKET, SO_RCVBUFFORCE, RECEIVE_BUFFER) < 0)
        set_option(fd, SOL_SOCKET, SO_RCVBUF, RECEIVE_BUFFER);

    if (set_option(fd, SOL_PACKET, PACKET_IGNORE_OUTGOING, 1) < 0 ||
        set_option(fd, SOL_PACKET, PACKET_AUXDATA, 1) < 0 ||
        bind(fd, (struct sockaddr *)&address, sizeof(address)) < 0) {
        int error = errno;
        close(fd);
        return -error;
    }
    return fd;
}

/* Lasts until the socket is closed. */
int sr6_packet_promiscuous(int fd, int ifindex)
{
    struct packet_mreq request = {.mr_ifindex = ifindex, .mr_type = PACKET_MR_PROMISC};
    return setsockopt(fd, SOL_PACKET, PACKET_ADD_MEMBERSHIP, &request, sizeof(request)) < 0 ? -errno : 0;
}

/* The frames lie end to end. Returns how many were sent, which is at least one. */
int sr6_packet_send(int fd, uint8_t *frames, const uint32_t *lengths, unsigned count)
{
    struct iovec data[FRAMES_PER_CALL];
    struct mmsghdr messages[FRAMES_PER_CALL];
    unsigned sent = 0;

    while (sent < count) {
        unsigned batch = count - sent < FRAMES_PER_CALL ? count - sent : FRAMES_PER_CALL;
        for (unsigned i = 0; i < batch; i++) {
            data[i] = (struct iovec){.iov_base = frames, .iov_len = lengths[sent + i]};
            messages[i] = (struct mmsghdr){.msg_hdr = {.msg_iov = &data[i], .msg_iovlen = 1}};
            frames += lengths[sent + i];
        }
        int result = sendmmsg(fd, messages, batch, 0);
        if (result < 0)
            return sent ? (int)sent : -errno;
        sent += result;
        if ((unsigned)result < batch)
            break;
    }
    return sent;
}

/* Returns the frame's length. The kernel takes the outer VLAN tag off a frame, and this puts it back. */
int sr6_packet_receive(int fd, uint8_t *frame, size_t size)
{
    uint16_t tag[2];
    struct tpacket_auxdata details = {0};
    struct iovec data = {.iov_base = frame, .iov_len = size - sizeof(tag)};
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(details))];
    struct msghdr header = {
        .msg_iov = &data,
        .msg_iovlen = 1,
        .msg_control = control,
        .msg_controllen = sizeof(control),
    };

    ssize_t length = recvmsg(fd, &header, MSG_DONTWAIT);
    if (length < 0)
        return -errno;

    struct cmsghdr *item = CMSG_FIRSTHDR(&header);
    if (item && item->cmsg_level == SOL_PACKET && item->cmsg_type == PACKET_AUXDATA)
        memcpy(&details, CMSG_DATA(item), sizeof(details));
    if (!(details.tp_status & TP_STATUS_VLAN_VALID) || length < VLAN_TAG_OFFSET)
        return length;

    tag[0] = htons(details.tp_vlan_tpid);
    tag[1] = htons(details.tp_vlan_tci);
    memmove(frame + VLAN_TAG_OFFSET + sizeof(tag), frame + VLAN_TAG_OFFSET, length - VLAN_TAG_OFFSET);
    memcpy(frame + VLAN_TAG_OFFSET, tag, sizeof(tag));
    return length + sizeof(tag);
}
