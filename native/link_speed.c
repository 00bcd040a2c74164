/*
 * An interface's speed. /sys/class/net would answer for the namespace that mounted it, which may not be ours.
 */
#include <errno.h>
#include <limits.h>
#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#define LINK_MODE_MASKS 3

/* In megabits a second: 0 if the driver does not know it, or a negative errno. */
int sr6_link_speed(const char *name)
{
    union {
        struct ethtool_link_settings settings;
        char room[sizeof(struct ethtool_link_settings) + LINK_MODE_MASKS * SCHAR_MAX * sizeof(__u32)];
    } answer = {.settings.cmd = ETHTOOL_GLINKSETTINGS};
    struct ifreq request = {.ifr_data = answer.room};
    snprintf(request.ifr_name, sizeof(request.ifr_name), "%s", name);

    int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -errno;

    /* The first call only tells the size of the masks, negated. */
    int result = ioctl(fd, SIOCETHTOOL, &request);
    if (result == 0) {
        answer.settings.link_mode_masks_nwords = -answer.settings.link_mode_masks_nwords;
        result = ioctl(fd, SIOCETHTOOL, &request);
    }
    int error = errno;
    close(fd);
    if (result < 0)
        return -error;
    return answer.settings.speed > INT_MAX ? 0 : (int)answer.settings.speed;
}
