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
