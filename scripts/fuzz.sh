#!/bin/sh
# Runs the fuzzer for longer than the test suite does.
set -eu

cases=${1:-1000000}
seed=${2:-1}
case "$cases$seed" in
*[!0-9]*)
  echo "usage: npm run fuzz -- [CASES [SEED]]" >&2
  exit 2
  ;;
esac
SR6_FUZZ_CASES=$cases SR6_FUZZ_SEED=$seed exec vitest run --reporter verbose test/unit/fuzz
