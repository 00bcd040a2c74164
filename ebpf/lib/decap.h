/* Decapsulation: End.DT4, End.DT6, End.DT46 and the USD flavour (RFC 8986 §4.6 to §4.8, §4.16.3). */
#pragma once

#include "srh.h"

INLINE bool decapsulates(const struct sid *sid, const struct header_chain *chain)
{
    return (chain->upper_layer == IPPROTO_IPV6 && sid->steps & STEP_DECAP_IPV6) ||
           (chain->upper_layer == IPPROTO_IPIP && sid->steps & STEP_DECAP_IPV4);
}

INLINE enum drop_reason decapsulate(context_t *ctx, const struct sid *sid, const struct header_chain *chain)
{
    bool ipv4 = chain->upper_layer == IPPROTO_IPIP;
    if (chain->upper_layer_offset > MAX_HEADER_OFFSET)
        return DROP_HEADER_CHAIN_TOO_LONG;
    if (!ctx_reach(ctx, chain->upper_layer_offset + (ipv4 ? sizeof(struct iphdr) : sizeof(struct ipv6hdr))))
        return DROP_TRUNCATED;

    struct ethhdr *ethernet;
    if (ctx_pop_tunnel(ctx, chain->upper_layer_offset - ETH_HLEN, ipv4) || !(ethernet = ethernet_header(ctx)))
        return DROP_REWRITE_FAILED;
    ethernet->h_proto = bpf_htons(ipv4 ? ETH_P_IP : ETH_P_IPV6);

    /* Otherwise the kernel takes the packet, and does this if it forwards it. */
    if (sid->steps & STEP_CROSS_CONNECT)
        return ipv4 ? ipv4_spend_hop(ctx) : ipv6_spend_hop(ctx);
    return NO_DROP;
}
