/* UDP sockets for single-hop BFD (RFC 5881). Every call returns a negative errno when it fails. */
#define _GNU_SOURCE
#include <errno.h>
#include <netinet/in.h>
#include <netinet/ip.h>
#include <stdint.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

union endpoint {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

static int set_option(int fd, int level, int name, int value)
{
    return setsockopt(fd, level, name, &value, sizeof(value));
}

static union endpoint endpoint_of(int ipv6, const uint8_t *address, int port)
{
    union endpoint endpoint = {.v6 = {.sin6_family = ipv6 ? AF_INET6 : AF_INET, .sin6_port = htons(port)}};
    if (address && ipv6)
        memcpy(&endpoint.v6.sin6_addr, address, sizeof(endpoint.v6.sin6_addr));
    else if (address)
        memcpy(&endpoint.v4.sin_addr, address, sizeof(endpoint.v4.sin_addr));
    return endpoint;
}

int sr6_bfd_open(int ipv6, int ifindex, int port)
{
    union endpoint local = endpoint_of(ipv6, NULL, port);
    int level = ipv6 ? IPPROTO_IPV6 : IPPROTO_IP;
    int fd = socket(local.any.sa_family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -errno;

    if (set_option(fd, SOL_SOCKET, SO_BINDTOIFINDEX, ifindex) < 0 ||
        (ipv6 && set_option(fd, level, IPV6_V6ONLY, 1) < 0) ||
        set_option(fd, level, ipv6 ? IPV6_UNICAST_HOPS : IP_TTL, 255) < 0 ||
        set_option(fd, level, ipv6 ? IPV6_TCLASS : IP_TOS, IPTOS_CLASS_CS6) < 0 ||
        set_option(fd, level, ipv6 ? IPV6_RECVHOPLIMIT : IP_RECVTTL, 1) < 0 ||
        bind(fd, &local.any, sizeof(local)) < 0) {
        int error = errno;
        close(fd);
        return -error;
    }
    return fd;
}

/* With a null source, the kernel chooses. */
int sr6_bfd_send(int fd, int ipv6, const uint8_t *source, const uint8_t *destination, int port,
                 uint8_t *packet, size_t size)
{
    union endpoint from = endpoint_of(ipv6, source, 0), to = endpoint_of(ipv6, destination, port);
    struct in6_pktinfo info6 = {.ipi6_addr = from.v6.sin6_addr};
    struct in_pktinfo info4 = {.ipi_spec_dst = from.v4.sin_addr};
    size_t info_size = ipv6 ? sizeof(info6) : sizeof(info4);
    struct iovec data = {.iov_base = packet, .iov_len = size};
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(info6))] = {0};
    struct msghdr header = {
        .msg_name = &to,
        .msg_namelen = sizeof(to),
        .msg_iov = &data,
        .msg_iovlen = 1,
        .msg_control = control,
        .msg_controllen = CMSG_SPACE(info_size),
    };

    struct cmsghdr *item = CMSG_FIRSTHDR(&header);
    item->cmsg_level = ipv6 ? IPPROTO_IPV6 : IPPROTO_IP;
    item->cmsg_type = ipv6 ? IPV6_PKTINFO : IP_PKTINFO;
    item->cmsg_len = CMSG_LEN(info_size);
    memcpy(CMSG_DATA(item), ipv6 ? (void *)&info6 : (void *)&info4, info_size);
    return sendmsg(fd, &header, 0) < 0 ? -errno : 0;
}
