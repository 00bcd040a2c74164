/* A packet that ends at a SID and is not decapsulated (RFC 8986 §4.1.1). */
#pragma once

#include "icmp.h"

#define TRACEROUTE_FIRST_PORT 33434
#define TRACEROUTE_PORTS 256

/* RFC 4443 §4.2. Swapping the addresses leaves the checksum as it is, be it right or wrong. */
INLINE enum verdict reply_to_echo(context_t *ctx, const struct header_chain *chain,
                                  const struct settings *device, struct fault *fault)
{
    __u32 extensions = chain->upper_layer_offset - IPV6_PAYLOAD_OFFSET;
    if ((extensions && ctx_pop_extension(ctx, extensions)) ||
        !ctx_reach(ctx, IPV6_PAYLOAD_OFFSET + sizeof(struct icmp)))
        return fail(fault, DROP_REWRITE_FAILED);
    struct ipv6hdr *ip = ctx_header(ctx, ETH_HLEN, sizeof(*ip) + sizeof(struct icmp));
    if (!ip)
        return fail(fault, DROP_TRUNCATED);
    struct in6_addr sender = ip->saddr;
    if (!ipv6_is_routable_unicast(&sender) && !ipv6_is_link_local(&sender))
        return fail(fault, DROP_UPPER_LAYER_HEADER);
    ip->saddr = ip->daddr;
    ip->daddr = sender;
    ip->payload_len = bpf_htons(bpf_ntohs(ip->payload_len) - extensions);
    ip->nexthdr = IPPROTO_ICMPV6;
    ip->hop_limit = DEFAULT_HOP_LIMIT;
    struct icmp *icmp = (void *)(ip + 1);
    icmp->type = ICMPV6_ECHO_REPLY;
    /* RFC 1624 §3. */
    icmp->checksum = fold_checksum((__u16)~icmp->checksum + bpf_htons(0x0100));
    return send_reply(ctx, false, device);
}

/*
 * RFC 2473 §8: a link on a policy's path was too small for a packet that we encapsulated from this SID. The
 * inner packet's sender is the one who can do something about it.
 */
INLINE enum verdict relay_too_big(context_t *ctx, __u32 quote_offset, __u32 mtu, struct fault *fault,
                                  bool *declined)
{
    struct ipv6hdr outer;
    if (ctx_load(ctx, quote_offset, &outer, sizeof(outer)))
        return fail(fault, DROP_TRUNCATED);
    const struct ipv6hdr *ip = ipv6_header(ctx);
    if (!ip || !ipv6_equal(&outer.saddr, &ip->daddr) || mtu < IPV6_MIN_MTU || mtu > IPV6_MAX_PAYLOAD)
        return fail(fault, DROP_UPPER_LAYER_HEADER);
    __u32 inner_offset = quote_offset + sizeof(outer);
    __u32 inner = skip_extension_headers(ctx, outer.nexthdr, &inner_offset);
    __u32 overhead = inner_offset - quote_offset;
    if ((inner != IPPROTO_IPV6 && inner != IPPROTO_IPIP) || overhead >= mtu)
        return fail(fault, DROP_UPPER_LAYER_HEADER);
    bool ipv4 = inner == IPPROTO_IPIP;
    if (ctx_is_xdp(ctx) &&
        (*declined = ctx_is_filtered(ctx, ipv4) || !link_may_receive_inner(ctx, inner_offset, ipv4)))
        return VERDICT_PASS;
    mtu -= overhead;
    /*
     * A sender that left DF clear expects no error. The agent lowers the route's MTU, and the kernel
     * fragments.
     */
    struct iphdr *quoted = (void *)&outer;
    if (ipv4 && !ctx_load(ctx, inner_offset, quoted, sizeof(*quoted)) &&
        !(quoted->frag_off & bpf_htons(IPV4_DONT_FRAGMENT))) {
        report(REPORT_PATH_MTU, mtu, AF_INET, &quoted->daddr);
        return fail(fault, DROP_PACKET_TOO_BIG);
    }
    fault->is_relayed = true;
    fault->quote_offset = inner_offset - ETH_HLEN;
    return fail_too_big(fault, !ipv4 && mtu < IPV6_MIN_MTU ? IPV6_MIN_MTU : mtu);
}

INLINE enum verdict process_upper_layer(context_t *ctx, const struct header_chain *chain,
                                        const struct settings *device, struct fault *fault, bool *declined)
{
    union {
        struct icmp icmp;
        __be16 ports[2];
    } header;
    __u32 offset = chain->upper_layer_offset;
    bool whole = ctx_load(ctx, offset, &header, sizeof(header)) == 0;
    if (whole && chain->upper_layer == IPPROTO_ICMPV6) {
        if (header.icmp.type == ICMPV6_ECHO_REQUEST)
            return reply_to_echo(ctx, chain, device, fault);
        if (header.icmp.type == ICMPV6_TOO_BIG)
            return relay_too_big(ctx, offset + sizeof(header), bpf_ntohl(header.icmp.parameter), fault,
                                 declined);
    }
    /* This reply tells traceroute that it has reached the destination (RFC 9259 §2.2). */
    if (whole && chain->upper_layer == IPPROTO_UDP &&
        (__u16)(bpf_ntohs(header.ports[1]) - TRACEROUTE_FIRST_PORT) < TRACEROUTE_PORTS) {
        fault->icmp_type = ICMPV6_UNREACHABLE;
        fault->icmp_code = CODE_PORT_UNREACHABLE;
        return fail(fault, DROP_UPPER_LAYER_HEADER);
    }
    return fail_at(fault, DROP_UPPER_LAYER_HEADER, CODE_SR_UPPER_LAYER, offset);
}
