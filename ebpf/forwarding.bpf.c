/*
 * The programs. Kernel routes lead SIDs and steered prefixes to the entry device, where sr6_routed handles
 * every case: that is the slow path. The two programs on fabric links are the fast path, and whatever they
 * pass still reaches the slow path.
 */
#include "lib/lwt.h"
#include "lib/edge.h"
#include "lib/endpoint.h"
#include "lib/firewall.h"
#include "lib/headend.h"
#include "lib/label.h"

/* How many of our SIDs in a row XDP takes a packet through. The kernel routes it to any more. */
#define MAX_XDP_ROUNDS 4

INLINE enum verdict fast_path(context_t *ctx, struct fault *fault)
{
    __be16 protocol = ctx_protocol(ctx);
    bool ipv4 = protocol == bpf_htons(ETH_P_IP);
    const struct settings *device = only_entry(&settings);
    const struct spans *ours = only_entry(&spans);
    if (!fault || !device || !ours || (!ipv4 && protocol != bpf_htons(ETH_P_IPV6)))
        return VERDICT_PASS;
    if (!ipv4) {
        const struct ipv6hdr *ip = ipv6_header(ctx);
        struct sid sid;
        if (ip && span_covers(&ours->sids, &ip->daddr) && find_sid(&ip->daddr, &sid))
            return link_takes_frame(ctx) ? process_sid(ctx, &sid, device, fault) : VERDICT_PASS;
    }
    if (!has_content(ipv4 ? CONTENT_STEERED_IPV4 : CONTENT_STEERED_IPV6))
        return VERDICT_PASS;
    return steer_received(ctx, ipv4, device);
}

INLINE enum verdict slow_path(context_t *ctx, struct fault *fault)
{
    const struct settings *device = only_entry(&settings);
    const struct ethhdr *ethernet = ethernet_header(ctx);
    /* Multicast on this device is the kernel's own, such as MLD reports. */
    if (!fault || !device || !ethernet || ethernet->h_dest[0] & 1)
        return VERDICT_DROP;

    bool ipv4 = ethernet->h_proto == bpf_htons(ETH_P_IP);
    if (!ipv4 && ethernet->h_proto != bpf_htons(ETH_P_IPV6))
        return drop(ctx, DROP_NO_ENTRY);
    if (!ctx_reach(ctx, ETH_HLEN + ip_header_size(ipv4)))
        return drop(ctx, DROP_TRUNCATED);

    const struct ipv6hdr *ip = ipv6_header(ctx);
    struct sid sid;
    if (ipv4 || !ip || !find_sid(&ip->daddr, &sid))
        return steer_routed(ctx, ipv4, device, fault);

    __u32 ingress = ctx_ingress_interface(ctx);
    if (ingress != device->entry_ifindex) {
        /*
         * The kernel decremented the hop limit of what it forwarded here. A packet that we returned was
         * compensated beforehand.
         */
        if (ingress != 0 && ingress != device->return_ifindex)
            ipv6_restore_hop_limit(ctx);
        /* Receiving the packet again clears its cached route, as ctx_transmit_to_neighbor requires. */
        if (sid.steps & STEP_CROSS_CONNECT)
            return continue_on_entry(ctx, device);
    }
    return process_sid(ctx, &sid, device, fault);
}

/* Sends a packet that we generated and marked with META_OWN. */
INLINE enum verdict send_generated(context_t *ctx, struct fault *fault)
{
    const struct settings *device = only_entry(&settings);
    const struct ipv6hdr *ip = ctx_reach(ctx, IPV6_PAYLOAD_OFFSET) ? ipv6_header(ctx) : NULL;
    if (!fault || !device || !ip)
        return VERDICT_DROP;
    fault->ipv6_source = ip->saddr;
    /*
     * A reply to a steered prefix is encapsulated here. Otherwise a firewall would see it as forwarded from
     * the return device.
     */
    struct steering_key destination = {};
    struct policy_key key;
    struct bpf_fib_lookup route = {};
    describe_ipv6(&route, ip);
    if (read_destination(ctx, false, &destination) && find_policy(&destination, &key) &&
        look_up_route(ctx, &route, 0, device) == BPF_FIB_LKUP_RET_UNSUPP_LWT)
        return VERDICT_AGAIN;
    return forward_own(ctx, device, fault);
}

INLINE bool is_labeled(context_t *ctx)
{
    return ctx_protocol(ctx) == bpf_htons(ETH_P_MPLS_UC);
}

/* Lets most traffic that is not ours pass without a function call or a table lookup. */
INLINE bool is_unrelated(context_t *ctx)
{
    const struct spans *ours = only_entry(&spans);
    if (!ours || has_content(CONTENT_EDGES))
        return false;
    __be16 protocol = ctx_protocol(ctx);
    if (protocol == bpf_htons(ETH_P_IP))
        return !has_content(CONTENT_STEERED_IPV4);
    const struct ipv6hdr *ip = ipv6_header(ctx);
    return protocol == bpf_htons(ETH_P_IPV6) && ip && !span_covers(&ours->sids, &ip->daddr) &&
           !span_covers(&ours->steered, &ip->daddr);
}

INLINE int tc_action(enum verdict verdict)
{
    if (verdict == VERDICT_REDIRECT)
        return TC_ACT_REDIRECT;
    /* Unlike TC_ACT_OK, this lets the next program on the hook see the packet. */
    return verdict == VERDICT_PASS ? TC_ACT_UNSPEC : TC_ACT_SHOT;
}

/*
 * The verifier checks a global function once, rather than for every path that leads to it. Two that are
 * called one after the other also each have the whole stack. `flags` are the filters and META_WAS_SEGMENTED.
 */
#define FUNCTION(name, body, hook, raw_type)                                                                 \
    __noinline int name(raw_type *raw, struct fault *fault, __u32 arrival, __u32 flags)                      \
    {                                                                                                        \
        bool was_segmented = hook == HOOK_ENTRY && flags & META_WAS_SEGMENTED;                               \
        return body(CONTEXT(hook, raw, arrival, flags, was_segmented), fault);                               \
    }

FUNCTION(xdp_guard, guard_edge, HOOK_XDP, struct xdp_md)
FUNCTION(xdp_forward, fast_path, HOOK_XDP, struct xdp_md)
FUNCTION(xdp_label, process_label, HOOK_XDP, struct xdp_md)
FUNCTION(xdp_reject, reject, HOOK_XDP, struct xdp_md)
FUNCTION(tc_guard, guard_edge, HOOK_TC, struct __sk_buff)
FUNCTION(tc_forward, fast_path, HOOK_TC, struct __sk_buff)
FUNCTION(tc_label, process_label, HOOK_TC, struct __sk_buff)
FUNCTION(tc_reassemble, reassemble, HOOK_TC, struct __sk_buff)
FUNCTION(tc_reject, reject, HOOK_TC, struct __sk_buff)
FUNCTION(entry_forward, slow_path, HOOK_ENTRY, struct __sk_buff)
FUNCTION(entry_send, send_generated, HOOK_ENTRY, struct __sk_buff)
FUNCTION(entry_reject, reject, HOOK_ENTRY, struct __sk_buff)

/* On the XDP hook of fabric links, native or generic. */
SEC("xdp")
int sr6_fabric_xdp(struct xdp_md *xdp)
{
    if (is_unrelated(CONTEXT(HOOK_XDP, xdp)))
        return XDP_PASS;
    struct fault fault = {};
    __u32 arrival = xdp->ingress_ifindex, filters = find_filters(CONTEXT(HOOK_XDP, xdp, arrival));
    enum verdict verdict =
        has_content(CONTENT_EDGES) ? xdp_guard(xdp, &fault, arrival, filters) : VERDICT_AGAIN;
    if (verdict == VERDICT_AGAIN && is_labeled(CONTEXT(HOOK_XDP, xdp)))
        verdict = xdp_label(xdp, &fault, arrival, filters);
#pragma unroll
    for (int round = 0; round < MAX_XDP_ROUNDS; round++) {
        if (verdict == VERDICT_AGAIN)
            verdict = xdp_forward(xdp, &fault, arrival, filters);
    }
    if (fault.reason)
        verdict = xdp_reject(xdp, &fault, arrival, filters);
    if (verdict == VERDICT_REDIRECT)
        return XDP_REDIRECT;
    return verdict == VERDICT_DROP ? XDP_DROP : XDP_PASS;
}

/* On the tc ingress of fabric links and untrusted interfaces, and behind XDP for what that cannot do. */
SEC("tc")
int sr6_fabric(struct __sk_buff *skb)
{
    /* The entry device hands a cross-connected packet back to its link, whatever its destination is. */
    if (is_unrelated(CONTEXT(HOOK_TC, skb)) || has_adjacency_mark(skb))
        return tc_action(VERDICT_PASS);
    struct fault fault = {};
    __u32 arrival = skb->ingress_ifindex, filters = find_filters(CONTEXT(HOOK_TC, skb, arrival));
    enum verdict verdict =
        has_content(CONTENT_EDGES) ? tc_guard(skb, &fault, arrival, filters) : VERDICT_AGAIN;
    if (verdict == VERDICT_AGAIN)
        verdict = is_labeled(CONTEXT(HOOK_TC, skb)) ? tc_label(skb, &fault, arrival, filters)
                                                    : tc_forward(skb, &fault, arrival, filters);
    if (verdict == VERDICT_REASSEMBLE)
        verdict = tc_reassemble(skb, &fault, arrival, filters);
    return tc_action(fault.reason ? tc_reject(skb, &fault, arrival, filters) : verdict);
}

/* On the tc egress of the interfaces of exits. */
SEC("tc")
int sr6_exit(struct __sk_buff *skb)
{
    return tc_action(finish_transmit(CONTEXT(HOOK_TC, skb)));
}

/* On the entry device: at egress, and at ingress for the packets that the programs redirect back to it. */
SEC("tc")
int sr6_routed(struct __sk_buff *skb)
{
    context_t *ctx = CONTEXT(HOOK_ENTRY, skb);
    const struct settings *device = only_entry(&settings);
    if (!device)
        return tc_action(VERDICT_DROP);
    if (came_by_adjacency_route(ctx))
        return tc_action(leave_by_adjacency(ctx, device));

    __u32 arrival = skb->ingress_ifindex, flags = 0, metadata = 0;
    if (arrival == device->entry_ifindex) {
        metadata = skb->tc_index;
        skb->tc_index = 0;
        arrival = 0;
    } else if (arrival == device->return_ifindex) {
        arrival = 0;
    }
    if ((metadata & ~META_ARRIVAL_FLAGS) == META_ARRIVED) {
        flags = metadata & META_ARRIVAL_FLAGS;
        arrival = skb->mark;
        skb->mark = 0;
    } else if (arrival) {
        flags = find_filters(CONTEXT(HOOK_ENTRY, skb, arrival));
    }

    struct fault fault = {};
    enum verdict verdict = metadata == META_OWN ? entry_send(skb, &fault, 0, 0) : VERDICT_AGAIN;
    if (verdict == VERDICT_AGAIN)
        verdict = entry_forward(skb, &fault, arrival, flags);
    if (verdict == VERDICT_REASSEMBLE)
        verdict = tc_reassemble(skb, &fault, arrival, flags);
    return tc_action(fault.reason ? entry_reject(skb, &fault, arrival, flags) : verdict);
}

/* On the routes that show steered prefixes to the firewall. */
SEC("lwt_xmit")
int sr6_steered(struct __sk_buff *skb)
{
    return redirect_to_entry(skb, false);
}

/* On the routes that show cross-connects to the firewall. */
SEC("lwt_xmit")
int sr6_adjacency(struct __sk_buff *skb)
{
    return redirect_to_entry(skb, true);
}

/*
 * Never attached. The agent runs it on an interface to learn what the other programs find there. The second
 * byte also counts the input and output hooks.
 */
SEC("tc")
int sr6_filters(struct __sk_buff *skb)
{
    return tc_read_filters(skb, skb->ifindex) |
           read_netfilter_hooks(CONTEXT(HOOK_TC, skb), ALL_POINTS, ALL_POINTS) << 8;
}

/* The kernel offers bpf_fib_lookup only to programs under a licence that is compatible with its own. */
char program_license[] SEC("license") = "Dual MIT/GPL";
