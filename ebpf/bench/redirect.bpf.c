/*
 * The least that a program on tc can do to forward a frame. The benchmark compiles it; the agent has no use
 * for it.
 */
#include <linux/bpf.h>
#include <bpf/bpf_helpers.h>

SEC("tc")
int bare_redirect(void)
{
    return bpf_redirect(OUT_IFINDEX, 0);
}
