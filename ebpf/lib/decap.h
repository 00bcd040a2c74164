/* Decapsulation: End.DX6 to End.DT46, and the USD flavour (RFC 8986 §4.4 to §4.8, §4.16.3). */
#pragma once

#include "adjacency.h"
#include "srh.h"

INLINE bool decapsulates(const struct sid *sid, const struct header_chain *chain)
{
    return (chain->upper_layer == IPPROTO_IPV6 && sid->steps & STEP_DECAP_IPV6) ||
           (chain->upper_layer == IPPROTO_IPIP && sid->steps & STEP_DECAP_IPV4);
}

INLINE bool may_be_fragmented(context_t *ctx, bool ipv4)
{
    const struct iphdr *ip = ipv4_header(ctx);
    return ipv4 && ip && !(ip->frag_off & bpf_htons(IPV4_DONT_FRAGMENT));
}

INLINE enum verdict decapsulate(context_t *ctx, const struct sid *sid, const struct header_chain *chain,
                                const struct settings *device, struct fault *fault, bool *declined)
{
    bool ipv4 = chain->upper_layer == IPPROTO_IPIP;
    if (!ctx_reach(ctx, chain->upper_layer_offset + ip_header_size(ipv4)))
        return fail(fault, DROP_TRUNCATED);
    /* Any other packet goes to the kernel, which refuses it. */
    bool cross_connect =
        sid->steps & STEP_CROSS_CONNECT && may_cross_connect(ctx, chain->upper_layer_offset, ipv4);

    struct bpf_fib_lookup route = {};
    if (ctx_is_xdp(ctx)) {
        *declined = cross_connect ? !describe_packet(ctx, &route, chain->upper_layer_offset, ipv4) ||
                                        !resolve_adjacency(ctx, &sid->adjacency, &route)
                                  : !link_can_expose(ctx, chain->upper_layer_offset, ipv4);
        if (*declined)
            return VERDICT_PASS;
    }
    if (ctx_pop_tunnel(ctx, chain->upper_layer_offset - ETH_HLEN, ipv4) || !set_ether_type(ctx, ipv4))
        return fail(fault, DROP_REWRITE_FAILED);
    /* The packet meets the host's firewall and routing rules, like any other from outside. */
    if (!cross_connect)
        return return_to_kernel(ctx, device);

    __u32 mtu = ctx_exceeded_mtu(ctx, sid->adjacency.ifindex);
    /* Only the kernel can fragment, and it goes by its routes. */
    if (mtu)
        return may_be_fragmented(ctx, ipv4) ? return_to_kernel(ctx, device) : fail_too_big(fault, mtu);
    if (!spend_hop(ctx, ETH_HLEN, ipv4))
        return fail_hop_limit(fault);
    return transmit_to_adjacency(ctx, &sid->adjacency, &route);
}
