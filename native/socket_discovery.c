/*
 * Raw ICMPv6 sockets for router solicitations and advertisements. The kernel fills in and verifies their
 * checksums. Every call returns a negative errno when it fails.
 */
#define _GNU_SOURCE
#include <errno.h>
#include <netinet/icmp6.h>
#include <netinet/in.h>
#include <netinet/ip.h>
#include <stdint.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

static int set_option(int fd, int level, int name, int value)
{
    return setsockopt(fd, level, name, &value, sizeof(value));
}

int sr6_discovery_open(int ifindex)
{
    struct ipv6_mreq all_routers = {
        .ipv6mr_multiaddr.s6_addr = {0xff, 0x02, [15] = 2},
        .ipv6mr_interface = ifindex,
    };
    struct icmp6_filter filter;
    ICMP6_FILTER_SETBLOCKALL(&filter);
    ICMP6_FILTER_SETPASS(ND_ROUTER_SOLICIT, &filter);
    ICMP6_FILTER_SETPASS(ND_ROUTER_ADVERT, &filter);

    int fd = socket(AF_INET6, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, IPPROTO_ICMPV6);
    if (fd < 0)
        return -errno;

    if (set_option(fd, SOL_SOCKET, SO_BINDTOIFINDEX, ifindex) < 0 ||
        setsockopt(fd, IPPROTO_ICMPV6, ICMP6_FILTER, &filter, sizeof(filter)) < 0 ||
        setsockopt(fd, IPPROTO_IPV6, IPV6_JOIN_GROUP, &all_routers, sizeof(all_routers)) < 0 ||
        set_option(fd, IPPROTO_IPV6, IPV6_MULTICAST_HOPS, 255) < 0 ||
        set_option(fd, IPPROTO_IPV6, IPV6_MULTICAST_LOOP, 0) < 0 ||
        set_option(fd, IPPROTO_IPV6, IPV6_TCLASS, IPTOS_CLASS_CS6) < 0 ||
        set_option(fd, IPPROTO_IPV6, IPV6_RECVHOPLIMIT, 1) < 0) {
        int error = errno;
        close(fd);
        return -error;
    }

    /* Until it was bound and filtered, the socket heard all ICMPv6 from every link. */
    while (recv(fd, NULL, 0, 0) >= 0)
        continue;
    return fd;
}

int sr6_discovery_send(int fd, const uint8_t destination[16], const uint8_t *message, size_t size)
{
    struct sockaddr_in6 to = {.sin6_family = AF_INET6};
    memcpy(&to.sin6_addr, destination, sizeof(to.sin6_addr));
    return sendto(fd, message, size, 0, (struct sockaddr *)&to, sizeof(to)) < 0 ? -errno : 0;
}

/* Returns the message's length. */
int sr6_discovery_receive(int fd, uint8_t *message, size_t size, uint8_t source[16], int *hop_limit)
{
    struct sockaddr_in6 from;
    struct iovec data = {.iov_base = message, .iov_len = size};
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

    memcpy(source, &from.sin6_addr, sizeof(from.sin6_addr));
    struct cmsghdr *item = CMSG_FIRSTHDR(&header);
    *hop_limit = 0;
    if (item && item->cmsg_level == IPPROTO_IPV6 && item->cmsg_type == IPV6_HOPLIMIT)
        memcpy(hop_limit, CMSG_DATA(item), sizeof(*hop_limit));
    return length;
}
