/* The calls into libbpf. Each returns a descriptor, a size or 0, or else a negative errno. */
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <bpf/bpf.h>
#include <bpf/libbpf.h>

static char *load_log;
static size_t load_log_size;

/* Keeps the end of libbpf's warnings, which is where the verifier gives its reason. */
static int record_warning(enum libbpf_print_level level, const char *format, va_list arguments)
{
    static char text[1 << 20];
    if (level != LIBBPF_WARN || !load_log || vsnprintf(text, sizeof(text), format, arguments) < 0)
        return 0;
    size_t room = load_log_size - 1, kept = strlen(load_log), length = strlen(text);
    size_t added = length < room ? length : room;
    size_t dropped = kept + added > room ? kept + added - room : 0;
    memmove(load_log, load_log + dropped, kept - dropped);
    memcpy(load_log + kept - dropped, text + length - added, added + 1);
    return 0;
}

/* `constants` are the contents of the read-only `section`, if one is named. */
int sr6_bpf_load(const char *path, const char *section, const void *constants, size_t size,
                 struct bpf_object **loaded, char *log, size_t log_size)
{
    log[0] = '\0';
    load_log = log;
    load_log_size = log_size;
    libbpf_set_print(record_warning);

    struct bpf_object *object = bpf_object__open_file(path, NULL);
    int error = object ? 0 : -errno;
    if (!error && section) {
        struct bpf_map *map = bpf_object__find_map_by_name(object, section);
        error = map ? bpf_map__set_initial_value(map, constants, size) : -ENOENT;
    }
    if (!error)
        error = bpf_object__load(object);
    load_log = NULL;
    if (error)
        bpf_object__close(object);
    else
        *loaded = object;
    return error;
}

void sr6_bpf_close(struct bpf_object *object)
{
    bpf_object__close(object);
}

int sr6_bpf_program(struct bpf_object *object, const char *name)
{
    struct bpf_program *program = bpf_object__find_program_by_name(object, name);
    return program ? bpf_program__fd(program) : -ENOENT;
}

/* `shape` gets the size of a key, the size of the buffer for a value, and the capacity. */
int sr6_bpf_map(struct bpf_object *object, const char *name, __u32 shape[3])
{
    struct bpf_map *map = bpf_object__find_map_by_name(object, name);
    if (!map)
        return -ENOENT;
    shape[0] = bpf_map__key_size(map);
    shape[1] = bpf_map__value_size(map);
    shape[2] = bpf_map__max_entries(map);
    if (bpf_map__type(map) == BPF_MAP_TYPE_PERCPU_ARRAY) {
        int cpus = libbpf_num_possible_cpus();
        if (cpus < 0)
            return cpus;
        shape[1] = (shape[1] + 7) / 8 * 8 * cpus;
    }
    return bpf_map__fd(map);
}

int sr6_bpf_map_get(int map, const void *key, void *value)
{
    return bpf_map_lookup_elem(map, key, value);
}

int sr6_bpf_map_set(int map, const void *key, const void *value)
{
    return bpf_map_update_elem(map, key, value, BPF_ANY);
}

int sr6_bpf_map_delete(int map, const void *key)
{
    return bpf_map_delete_elem(map, key);
}

int sr6_bpf_map_pop(int map, void *value)
{
    return bpf_map_lookup_and_delete_elem(map, NULL, value);
}

/* BPF_PROG_TEST_RUN. Returns the size of the frame that came out. */
int sr6_bpf_run(int program, __u32 ifindex, __u32 ingress_ifindex, const void *input, __u32 input_size,
                void *output, __u32 output_size, int *verdict)
{
    struct __sk_buff context = {.ifindex = ifindex, .ingress_ifindex = ingress_ifindex};
    LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = input, .data_size_in = input_size, .data_out = output,
                .data_size_out = output_size, .ctx_in = &context, .ctx_size_in = sizeof(context));
    int error = bpf_prog_test_run_opts(program, &run);
    *verdict = run.retval;
    return error ?: (int)run.data_size_out;
}
