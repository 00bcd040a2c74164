#!/bin/sh
# Runs every linter, even after one has failed.
cd "$(dirname "$0")/.." || exit

status=0
eslint . || status=1
depcruise src || status=1
prettier --check . || status=1
find ebpf native -name '*.[ch]' -exec clang-format --dry-run --Werror {} + || status=1
exit $status
