/* What happens to a packet whose destination is one of our SIDs (RFC 8986 §4). */
#pragma once

#include "decap.h"
#include "forward.h"

/* A copy, so that the packet sees one version of an entry that the agent is changing. */
INLINE bool find_sid(const struct ipv6hdr *ip, struct sid *sid)
{
    const struct sid *entry = bpf_map_lookup_elem(&sids, &ip->daddr);
    if (entry)
        *sid = *entry;
    return entry;
}

INLINE enum drop_reason advance(context_t *ctx, const struct sid *sid, struct header_chain *chain)
{
    if (!(sid->steps & STEP_ADVANCE))
        return DROP_SEGMENTS_LEFT;
    return srh_advance(ctx, chain);
}

/* VERDICT_PASS means that the packet ends here, with an upper layer that the SID has no use for. */
INLINE int process_sid(context_t *ctx, const struct sid *sid, const struct settings *device)
{
    struct counter received = measure(ctx);
    struct header_chain chain = {};
    enum drop_reason fault = parse_header_chain(ctx, &chain);
    if (fault)
        return drop(ctx, fault);

    bool in_transit = chain.segments_left > 0;
    bool exposes_payload = !in_transit && decapsulates(sid, &chain);
    if (in_transit)
        fault = advance(ctx, sid, &chain);
    if (exposes_payload)
        fault = decapsulate(ctx, sid, &chain);
    else if (!fault && chain.srh_offset && !chain.segments_left &&
             sid->steps & (in_transit ? STEP_PSP : STEP_USP))
        fault = srh_pop(ctx, &chain);
    if (fault)
        return drop(ctx, fault);
    if (!in_transit && !exposes_payload)
        return VERDICT_PASS;

    count(&sid_counters, sid->slot, received);
    if (sid->steps & STEP_CROSS_CONNECT)
        return forward_to_adjacency(ctx, &sid->adjacency);
    /* An exposed packet meets the host's firewall and routing rules, like any other from outside. */
    return exposes_payload ? return_to_kernel(ctx, device) : forward_by_fib(ctx, device);
}
