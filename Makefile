# Builds everything into dist/: the command, the library, the live map's page, the native library and the eBPF programs.
# An installed package has the sources for the targets native and ebpf.

CLANG ?= clang
CFLAGS ?= -O2
# A newer compiler's warning stops a developer, but not an installation.
WARNINGS := -Wall -Wextra $(if $(wildcard src),-Werror)
# The BPF target has no system include path of its own; asm/types.h lives in the host's.
BPF_INCLUDES = -I/usr/include/$(shell $(CC) -print-multiarch)
BPF_OBJECTS := $(patsubst ebpf/%.c,dist/ebpf/%.o,$(wildcard ebpf/*.bpf.c))

PAGE_FILES := $(patsubst src/tools/%,dist/%,$(wildcard $(addprefix src/tools/ui/page/*.,html css svg)))

# $(call need,TEST,WHAT,DEBIAN PACKAGE,FEDORA PACKAGE)
need = $(1) >/dev/null 2>&1 || { echo "sr6: building needs $(2): install the package $(3)$(if $(4), ($(4) on Fedora))" >&2; exit 1; }
has_header = $(1) -E -include $(2) -x c /dev/null
need_cc = $(call need,command -v $(firstword $(CC)),a C compiler,gcc); \
	$(call need,$(call has_header,$(CC),errno.h),the C library's headers,libc6-dev,glibc-devel); \
	$(call need,$(call has_header,$(CC) $(CFLAGS),bpf/libbpf.h),libbpf's headers,libbpf-dev,libbpf-devel)
need_clang = $(call need,command -v $(firstword $(CLANG)),clang,clang)

.PHONY: all package tools typescript command library page native ebpf clean
all: typescript command library page native ebpf
# What is shipped. Types are checked in development, not by whoever installs.
package: WARNINGS := -Wall -Wextra
package: ebpf library command page native
page: dist/ui/page/.compiled dist/ui/page/cytoscape.js $(PAGE_FILES)
native: dist/native/libsr6.so
ebpf: $(BPF_OBJECTS)

tools:
	@$(need_cc); $(need_clang)

typescript:
	@node_modules/.bin/tsc

command:
	@node scripts/package/command.js

library:
	@node scripts/package/library.js

# `npm run typecheck` checks its types, which are the browser's in place of Node's.
dist/ui/page/.compiled: $(wildcard src/tools/ui/page/*.ts) src/tools/ui/page/tsconfig.json tsconfig.json
	@node_modules/.bin/esbuild $(filter %.ts,$^) --outdir=$(@D) --target=es2023 --log-level=warning
	@touch $@

$(PAGE_FILES): dist/%: src/tools/%
	@mkdir -p $(@D)
	@cp $< $@

# It starts with its licence. npm may give a new version an old date, so package-lock.json counts too.
dist/ui/page/cytoscape.js: node_modules/cytoscape/dist/cytoscape.min.js $(wildcard package-lock.json)
	@mkdir -p $(@D)
	@cp $< $@

# Written beside the target and renamed, so that a running agent keeps the library that it mapped.
dist/native/libsr6.so: $(wildcard native/*.c native/*.h)
	@$(need_cc)
	@mkdir -p $(@D)
	@$(CC) $(CFLAGS) $(WARNINGS) -shared -fPIC -o $@.new $(filter %.c,$^) -lbpf
	@mv $@.new $@

dist/ebpf/%.o: ebpf/%.c $(wildcard ebpf/*.h ebpf/*/*.h)
	@$(need_cc); $(need_clang)
	@mkdir -p $(@D)
	@$(CLANG) -O2 -g -target bpf -mcpu=v3 $(WARNINGS) $(BPF_INCLUDES) -fdebug-prefix-map=$(CURDIR)=. -c -o $@ $<

clean:
	rm -rf dist
