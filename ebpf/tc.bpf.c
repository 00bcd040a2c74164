/*
 * The tc programs. Kernel routes lead every SID and steered prefix to the agent's own device, where
 * sr6_routed does all of the work. sr6_fabric is a short cut for SIDs: whatever it passes is still served.
 */
#include "lib/endpoint.h"
#include "lib/headend.h"

/* On the ingress of fabric links. */
SEC("tc")
int sr6_fabric(context_t *ctx)
{
    if (!ctx_is_ipv6_for_us(ctx))
        return VERDICT_PASS;
    const struct ipv6hdr *ip = ipv6_header(ctx);
    struct sid sid;
    if (!ip || !find_sid(ip, &sid))
        return VERDICT_PASS;
    const struct settings *device = get_settings();
    return device ? process_sid(ctx, &sid, device) : VERDICT_PASS;
}

/* On the entry device: at egress, and at ingress for what it sends round to itself. */
SEC("tc")
int sr6_routed(context_t *ctx)
{
    const struct settings *device = get_settings();
    const struct ethhdr *ethernet = ethernet_header(ctx);
    /* Multicast here is the kernel's own chatter on the device. */
    if (!device || !ethernet || ethernet->h_dest[0] & 1)
        return VERDICT_DROP;

    bool ipv4 = ethernet->h_proto == bpf_htons(ETH_P_IP);
    if (!ipv4 && ethernet->h_proto != bpf_htons(ETH_P_IPV6))
        return drop(ctx, DROP_NO_ENTRY);
    if (!ctx_reach(ctx, ETH_HLEN + (ipv4 ? sizeof(struct iphdr) : sizeof(struct ipv6hdr))))
        return drop(ctx, DROP_TRUNCATED);

    const struct ipv6hdr *ip = ipv6_header(ctx);
    struct sid sid;
    if (ipv4 || !ip || !find_sid(ip, &sid))
        return steer(ctx, ipv4, device);

    __u32 ingress = ctx_ingress_interface(ctx);
    if (ingress != device->entry_ifindex) {
        /* The kernel took a hop from what it forwarded here. What we returned had that hop to spare. */
        if (ingress != 0 && ingress != device->return_ifindex)
            ipv6_refund_hop(ctx);
        /* Being received makes the packet forget its route, as ctx_transmit_to_neighbor requires. */
        if (sid.steps & STEP_CROSS_CONNECT)
            return ctx_receive_on(device->entry_ifindex);
    }
    int verdict = process_sid(ctx, &sid, device);
    return verdict == VERDICT_PASS ? drop(ctx, DROP_UPPER_LAYER_HEADER) : verdict;
}

/* The kernel offers bpf_fib_lookup only to programs under a licence that is compatible with its own. */
char program_license[] SEC("license") = "Dual MIT/GPL";
