/* The layout of the running kernel's structures, from its BTF. */
#include <string.h>
#include <bpf/btf.h>

struct btf *sr6_btf_open(void)
{
    return btf__parse_raw("/sys/kernel/btf/vmlinux");
}

void sr6_btf_close(struct btf *btf)
{
    btf__free(btf);
}

static int find_member(const struct btf *btf, int type_id, const char *name)
{
    const struct btf_type *type = type_id < 0 ? NULL : btf__type_by_id(btf, type_id);
    if (!type || !btf_is_composite(type))
        return -1;
    for (int index = 0; index < btf_vlen(type); index++) {
        const struct btf_member *member = btf_members(type) + index;
        int offset = btf_member_bit_offset(type, index) / 8;
        if (strcmp(btf__name_by_offset(btf, member->name_off), name) == 0)
            return offset;
        int within = member->name_off ? -1 : find_member(btf, btf__resolve_type(btf, member->type), name);
        if (within >= 0)
            return offset + within;
    }
    return -1;
}

/* In bytes, also for a member of an anonymous union or structure. It is -1 if there is no such member. */
int sr6_btf_offset(const struct btf *btf, const char *structure, const char *member)
{
    return find_member(btf, btf__find_by_name_kind(btf, structure, BTF_KIND_STRUCT), member);
}
