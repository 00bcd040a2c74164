/*
 * Reading a datagram with its hop limit, by which BFD and router discovery know that it came from the link.
 */
#include <errno.h>
#include <netinet/in.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>
#include <sys/socket.h>

static bool is_hop_limit(const struct cmsghdr *item)
{
    return (item->cmsg_level == IPPROTO_IPV6 && item->cmsg_type == IPV6_HOPLIMIT) ||
           (item->cmsg_level == IPPROTO_IP && item->cmsg_type == IP_TTL);
}

/* Returns the packet's length. `source` has room for an address of the socket's family. */
int sr6_receive_datagram(int fd, uint8_t *packet, size_t size, uint8_t *source, int *hop_limit)
{
    union {
        struct sockaddr any;
        struct sockaddr_in v4;
        struct sockaddr_in6 v6;
    } from;
    struct iovec data = {.iov_base = packet, .iov_len = size};
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int))];
    struct msghdr header = {
        .msg_name = &from,
        .msg_namelen = sizeof(from),
        .msg_iov = &data,
        .msg_iovlen = 1,
        .msg_control = control,
        .msg_controllen = sizeof(control),
    };

    ssize_t length = recvmsg(fd, &header, 0);
    if (length < 0)
        return -errno;

    if (from.any.sa_family == AF_INET6)
        memcpy(source, &from.v6.sin6_addr, sizeof(from.v6.sin6_addr));
    else
        memcpy(source, &from.v4.sin_addr, sizeof(from.v4.sin_addr));
    /* The hop limit is the only item that these sockets ask for. */
    struct cmsghdr *item = CMSG_FIRSTHDR(&header);
    *hop_limit = 0;
    if (item && is_hop_limit(item))
        memcpy(hop_limit, CMSG_DATA(item), sizeof(*hop_limit));
    return length;
}
