/* The options in a Hop-by-Hop or Destination Options header (RFC 8200 §4.2). */
#pragma once

#include "ip.h"

/* This counts padding options too. Linux accepts 8 without padding. */
#define MAX_OPTIONS 16
#define OPTION_PAD1 0
/* The top two bits of an option's type say what a node does that does not know it. */
#define OPTION_ACTION_SHIFT 6
enum option_action { OPTION_SKIP, OPTION_DISCARD };

/* We know no option that may not be skipped. `offset` and `end` are those of the header. */
INLINE enum verdict check_options(context_t *ctx, __u32 offset, __u32 end, struct fault *fault)
{
    if (!fault)
        return VERDICT_DROP;
    offset += 2;
#pragma unroll
    for (int seen = 0; seen < MAX_OPTIONS; seen++) {
        __u8 type, length;
        if (offset >= end)
            break;
        if (ctx_load(ctx, offset, &type, 1))
            return fail(fault, DROP_TRUNCATED);
        if (type >> OPTION_ACTION_SHIFT == OPTION_DISCARD)
            return fail(fault, DROP_UNKNOWN_OPTION);
        /* The other two actions differ only for a multicast destination, which no SID is. */
        if (type >> OPTION_ACTION_SHIFT != OPTION_SKIP)
            return fail_at(fault, DROP_UNKNOWN_OPTION, CODE_UNKNOWN_OPTION, offset);
        if (type != OPTION_PAD1 && ctx_load(ctx, offset + 1, &length, 1))
            return fail(fault, DROP_TRUNCATED);
        offset += type == OPTION_PAD1 ? 1 : 2 + length;
    }
    if (offset == end)
        return VERDICT_PASS;
    return fail(fault, offset > end ? DROP_TRUNCATED : DROP_HEADER_CHAIN_TOO_LONG);
}

/* These functions are global, so that the verifier checks them only once. */
__noinline int xdp_check_options(struct xdp_md *xdp, __u32 offset, __u32 end, struct fault *fault)
{
    return check_options(CONTEXT(HOOK_XDP, xdp), offset, end, fault);
}

__noinline int tc_check_options(struct __sk_buff *skb, __u32 offset, __u32 end, struct fault *fault)
{
    return check_options(CONTEXT(HOOK_TC, skb), offset, end, fault);
}

INLINE bool options_allow(context_t *ctx, __u32 offset, __u32 end, struct fault *fault)
{
    return (ctx_is_xdp(ctx) ? xdp_check_options(ctx->raw, offset, end, fault)
                            : tc_check_options(ctx->raw, offset, end, fault)) == VERDICT_PASS;
}
