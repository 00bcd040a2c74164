/*
 * Maps that pass from one process to the next. Each call returns a descriptor, a count or a negative errno.
 */
#include <string.h>
#include <unistd.h>
#include <bpf/bpf.h>
#include <bpf/libbpf.h>

int sr6_bpf_hash_create(const char *name, __u32 key_size, __u32 value_size, __u32 capacity)
{
    LIBBPF_OPTS(bpf_map_create_opts, options, .map_flags = BPF_F_NO_PREALLOC);
    return bpf_map_create(BPF_MAP_TYPE_HASH, name, key_size, value_size, capacity, &options);
}

/* The map then lives as long as the program does, though no instruction uses it. */
int sr6_bpf_bind_map(int program, int map)
{
    return bpf_prog_bind_map(program, map, NULL);
}

int sr6_bpf_program_maps(int program, __u32 *ids, __u32 room)
{
    struct bpf_prog_info info = {.nr_map_ids = room, .map_ids = (__u64)(unsigned long)ids};
    __u32 size = sizeof(info);
    int error = bpf_obj_get_info_by_fd(program, &info, &size);
    return error ?: (int)(info.nr_map_ids < room ? info.nr_map_ids : room);
}

/* `shape` is as for sr6_bpf_map. */
int sr6_bpf_map_open(__u32 id, char name[BPF_OBJ_NAME_LEN], __u32 shape[3])
{
    int cpus = libbpf_num_possible_cpus();
    int map = cpus < 0 ? cpus : bpf_map_get_fd_by_id(id);
    if (map < 0)
        return map;
    struct bpf_map_info info = {0};
    __u32 size = sizeof(info);
    int error = bpf_obj_get_info_by_fd(map, &info, &size);
    if (error) {
        close(map);
        return error;
    }
    memcpy(name, info.name, BPF_OBJ_NAME_LEN);
    shape[0] = info.key_size;
    shape[1] =
        info.type == BPF_MAP_TYPE_PERCPU_ARRAY ? (info.value_size + 7) / 8 * 8 * cpus : info.value_size;
    shape[2] = info.max_entries;
    return map;
}
