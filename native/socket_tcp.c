/*
 * BGP's TCP sockets. Node gives no access to a socket before it connects or listens, which is when its
 * options must be set. Every call returns a descriptor or 0, or else a negative errno.
 */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <errno.h>
#include <netinet/in.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <netinet/tcp.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#define MAX_TTL 255
#define LINK_LOCAL_PREFIX_LENGTH 10

union endpoint {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

/* A link-local address needs no zone here: it takes the interface that its socket is bound to. */
static int parse_endpoint(union endpoint *endpoint, const char *address, int port)
{
    memset(endpoint, 0, sizeof(*endpoint));
    if (inet_pton(AF_INET, address, &endpoint->v4.sin_addr) == 1) {
        endpoint->v4.sin_family = AF_INET;
        endpoint->v4.sin_port = htons(port);
        return 0;
    }
    endpoint->v6.sin6_family = AF_INET6;
    endpoint->v6.sin6_port = htons(port);
    return inet_pton(AF_INET6, address, &endpoint->v6.sin6_addr) == 1 ? 0 : -EINVAL;
}

static int set_option(int fd, int level, int name, int value)
{
    return setsockopt(fd, level, name, &value, sizeof(value)) < 0 ? -errno : 0;
}

/* Accepted sockets inherit these options. IP_TOS also marks the IPv4 connections of an IPv6 socket. */
int sr6_tcp_open(int ipv6)
{
    int fd = socket(ipv6 ? AF_INET6 : AF_INET, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -errno;

    int error = set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
    if (!error)
        error = set_option(fd, IPPROTO_IP, IP_TOS, IPTOS_CLASS_CS6);
    if (!error && ipv6)
        error = set_option(fd, IPPROTO_IPV6, IPV6_TCLASS, IPTOS_CLASS_CS6);
    /*
     * The TTL is always 255, since a listener answers before it knows whether the neighbour checks it (RFC
     * 5082 §3).
     */
    if (!error)
        error = set_option(fd, IPPROTO_IP, IP_TTL, MAX_TTL);
    if (!error && ipv6)
        error = set_option(fd, IPPROTO_IPV6, IPV6_UNICAST_HOPS, MAX_TTL);
    if (!error)
        return fd;
    close(fd);
    return error;
}

int sr6_tcp_bind_interface(int fd, const char *name)
{
    return setsockopt(fd, SOL_SOCKET, SO_BINDTODEVICE, name, strlen(name)) < 0 ? -errno : 0;
}

int sr6_tcp_bind_address(int fd, const char *address)
{
    union endpoint local;
    if (parse_endpoint(&local, address, 0) < 0)
        return -EINVAL;
    return bind(fd, &local.any, sizeof(local)) < 0 ? -errno : 0;
}

/* Only begins to connect: sr6_tcp_connect_result has the outcome once the socket is writable. */
int sr6_tcp_connect(int fd, const char *address, int port)
{
    union endpoint remote;
    if (parse_endpoint(&remote, address, port) < 0)
        return -EINVAL;
    return connect(fd, &remote.any, sizeof(remote)) < 0 && errno != EINPROGRESS ? -errno : 0;
}

int sr6_tcp_connect_result(int fd)
{
    int error = 0;
    socklen_t size = sizeof(error);
    return getsockopt(fd, SOL_SOCKET, SO_ERROR, &error, &size) < 0 ? -errno : -error;
}

/*
 * Listens on a link-local address, or with "::" on every IPv6 and IPv4 address. That listener shares the port
 * only once it has it, so that it still fails beside another speaker.
 */
int sr6_tcp_listen(int fd, const char *address, int port)
{
    union endpoint local;
    int error = parse_endpoint(&local, address, port);
    if (!error)
        error = set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1);
    if (!error)
        error = set_option(fd, SOL_SOCKET, SO_REUSEPORT, !IN6_IS_ADDR_UNSPECIFIED(&local.v6.sin6_addr));
    if (!error)
        error = set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, 0);
    if (!error)
        error = set_option(fd, IPPROTO_TCP, TCP_SAVE_SYN, 1);
    if (error)
        return error;
    if (bind(fd, &local.any, sizeof(local)) < 0 || listen(fd, SOMAXCONN) < 0)
        return -errno;
    return set_option(fd, SOL_SOCKET, SO_REUSEPORT, 1);
}

/* RFC 2385. The address is of the socket's family, or NULL for every link-local one. No key removes it. */
int sr6_tcp_set_key(int fd, const char *address, const uint8_t *key, size_t length)
{
    union endpoint remote;
    struct tcp_md5sig signature = {.tcpm_keylen = length};
    if (length > sizeof(signature.tcpm_key) || parse_endpoint(&remote, address ?: "fe80::", 0) < 0)
        return -EINVAL;
    if (!address) {
        signature.tcpm_flags = TCP_MD5SIG_FLAG_PREFIX;
        signature.tcpm_prefixlen = LINK_LOCAL_PREFIX_LENGTH;
    }
    memcpy(&signature.tcpm_addr, &remote, sizeof(remote));
    if (length)
        memcpy(signature.tcpm_key, key, length);
    if (setsockopt(fd, IPPROTO_TCP, TCP_MD5SIG_EXT, &signature, sizeof(signature)) == 0)
        return 0;
    return errno == ENOENT && !length ? 0 : -errno;
}

/* The kernel drops the segments that arrive with a lower TTL (RFC 5082 §3). */
int sr6_tcp_set_least_ttl(int fd, int ipv6, int ttl)
{
    return ipv6 ? set_option(fd, IPPROTO_IPV6, IPV6_MINHOPCOUNT, ttl)
                : set_option(fd, IPPROTO_IP, IP_MINTTL, ttl);
}

/* The TTL of an accepted connection's SYN, or 0 if the kernel kept none, as with a SYN cookie. */
int sr6_tcp_syn_ttl(int fd)
{
    uint8_t headers[512] = {0};
    socklen_t size = sizeof(headers);
    if (getsockopt(fd, IPPROTO_TCP, TCP_SAVED_SYN, headers, &size) < 0)
        return -errno;
    return headers[0] >> 4 == 6 ? headers[offsetof(struct ip6_hdr, ip6_hlim)]
                                : headers[offsetof(struct iphdr, ttl)];
}

int sr6_tcp_accept(int listener)
{
    int fd = accept4(listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    return fd < 0 ? -errno : fd;
}
