/*
 * A firewall has to see the interface by which a packet really leaves, in its rules, its NAT and its
 * reverse-path check. So a route names that interface, and a program on the route takes the packet to the
 * entry device after netfilter's last hook.
 */
#pragma once

#include "ip.h"

/* As the source address, this tells the entry device's program which kind of route it was. */
#define ADJACENCY_ROUTE_MAC                                                                                  \
    {                                                                                                        \
        0x02, 0x73, 0x72, 0x36, 0x00, 0x04                                                                   \
    }

INLINE int redirect_to_entry(struct __sk_buff *skb, bool to_adjacency)
{
    const struct settings *device = only_entry(&settings);
    struct ethhdr ethernet = {.h_source = ADJACENCY_ROUTE_MAC, .h_proto = skb->protocol};
    if (!device)
        return BPF_DROP;
    __builtin_memcpy(ethernet.h_dest, device->return_mac, ETH_ALEN);
    if (!to_adjacency)
        __builtin_memcpy(ethernet.h_source, device->return_mac, ETH_ALEN);
    if (bpf_skb_change_head(skb, ETH_HLEN, 0) || bpf_skb_store_bytes(skb, 0, &ethernet, ETH_HLEN, 0))
        return BPF_DROP;
    return bpf_redirect(device->entry_ifindex, 0);
}

INLINE bool came_by_adjacency_route(context_t *ctx)
{
    const __u8 mac[ETH_ALEN] = ADJACENCY_ROUTE_MAC;
    const struct ethhdr *ethernet = ethernet_header(ctx);
    if (!ethernet)
        return false;
    __u8 difference = 0;
#pragma unroll
    for (int index = 0; index < ETH_ALEN; index++)
        difference |= ethernet->h_source[index] ^ mac[index];
    return difference == 0;
}
