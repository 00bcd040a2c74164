/* An interface's offloads, as ethtool reads them. Reading needs no privilege. */
#include <errno.h>
#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

/* The command is one that reads a flag, such as ETHTOOL_GGRO. Returns 0, 1 or a negative errno. */
int sr6_link_offload(const char *name, __u32 command)
{
    struct ethtool_value answer = {.cmd = command};
    struct ifreq request = {.ifr_data = (char *)&answer};
    snprintf(request.ifr_name, sizeof(request.ifr_name), "%s", name);

    int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -errno;
    int result = ioctl(fd, SIOCETHTOOL, &request) < 0 ? -errno : answer.data != 0;
    close(fd);
    return result;
}
