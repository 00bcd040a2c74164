/* The NEXT-CSID flavour (RFC 9800 §4.1), for a Locator-Block of 32 bits. */
#pragma once

#include "maps.h"

/* The bits of the address's second word that are Argument. The last two words always are. */
INLINE __be32 csid_argument_mask(const struct sid *sid)
{
    return sid->steps & STEP_SHIFT_16 ? bpf_htonl(0xffff) : 0;
}

INLINE bool csid_has_argument(const struct sid *sid, const struct in6_addr *address)
{
    const __be32 *words = address->in6_u.u6_addr32;
    return sid->steps & (STEP_SHIFT_16 | STEP_SHIFT_32) &&
           ((words[1] & csid_argument_mask(sid)) | words[2] | words[3]) != 0;
}

INLINE void csid_clear_argument(const struct sid *sid, struct in6_addr *address)
{
    __be32 *words = address->in6_u.u6_addr32;
    if (!(sid->steps & (STEP_SHIFT_16 | STEP_SHIFT_32)))
        return;
    words[1] &= ~csid_argument_mask(sid);
    words[2] = words[3] = 0;
}

/* RFC 9800 §4.1.1, N05 and N06. */
INLINE void csid_shift(const struct sid *sid, struct in6_addr *address)
{
    __be32 *words = address->in6_u.u6_addr32;
    __u32 bits = sid->steps & STEP_SHIFT_16 ? 16 : 32;
    __u64 high = bpf_ntohl(words[1]), middle = bpf_ntohl(words[2]), low = bpf_ntohl(words[3]);
    words[1] = bpf_htonl((high << 32 | middle) >> (32 - bits));
    words[2] = bpf_htonl((middle << 32 | low) >> (32 - bits));
    words[3] = bpf_htonl(low << bits);
}
