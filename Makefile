# Builds everything into dist/: the agent, the live map's page, the native library and the eBPF programs.

CLANG ?= clang
CFLAGS ?= -O2
WARNINGS := -Wall -Wextra -Werror
# The BPF target has no system include path of its own; asm/types.h lives in the host's.
BPF_INCLUDES = -I/usr/include/$(shell $(CC) -print-multiarch)
BPF_OBJECTS := $(patsubst ebpf/%.c,dist/ebpf/%.o,$(wildcard ebpf/*.bpf.c))

PAGE_FILES := $(patsubst src/%,dist/%,$(wildcard $(addprefix src/ui/page/*.,html css svg)))

.PHONY: all typescript command page native ebpf clean
all: typescript command page native ebpf
page: dist/ui/page/.compiled $(PAGE_FILES)
native: dist/native/libsr6.so
ebpf: $(BPF_OBJECTS)

typescript:
	@node_modules/.bin/tsc

command:
	@node scripts/bundle.js

# A project of its own, since it has the browser's types in place of Node's.
dist/ui/page/.compiled: $(wildcard src/ui/page/*.ts) src/ui/page/tsconfig.json tsconfig.json
	@node_modules/.bin/tsc -p src/ui/page
	@touch $@

$(PAGE_FILES): dist/%: src/%
	@mkdir -p $(@D)
	@cp $< $@

# Written beside the target and renamed, so that a running agent keeps the library that it mapped.
dist/native/libsr6.so: $(wildcard native/*.c native/*.h)
	@mkdir -p $(@D)
	@$(CC) $(CFLAGS) $(WARNINGS) -shared -fPIC -o $@.new $(filter %.c,$^) -lbpf
	@mv $@.new $@

dist/ebpf/%.o: ebpf/%.c $(wildcard ebpf/*.h ebpf/*/*.h)
	@mkdir -p $(@D)
	@$(CLANG) -O2 -g -target bpf -mcpu=v3 $(WARNINGS) $(BPF_INCLUDES) -fdebug-prefix-map=$(CURDIR)=. -c -o $@ $<

clean:
	rm -rf dist
