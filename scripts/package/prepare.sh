#!/bin/sh
# npm's "prepare": builds what the package ships, for `npm pack`, `npm link` and an install from git or a directory.
set -eu
cd "$(dirname "$0")/../.."
here=$(pwd -P)

# To install from git, npm runs a second `npm install` in a temporary clone. With -g that inherits the flag: it
# moves the real installation aside and links the clone in its place, which leaves a dangling link in the end.
undo_link_to_clone() {
  modules=$npm_config_global_prefix/lib/node_modules
  if [ ! -L "$modules/sr6" ] || [ "$(readlink -f "$modules/sr6")" != "$here" ]; then return; fi
  rm "$modules/sr6"
  for aside in "$modules"/.sr6-*; do
    if [ -d "$aside" ] && [ ! -e "$modules/sr6" ]; then mv "$aside" "$modules/sr6"; fi
  done
  mkdir -p "$modules/sr6"
  # What the first npm has unpacked through the link meanwhile.
  if [ -d node_modules ]; then cp -a node_modules "$modules/sr6/" && rm -r node_modules; fi
}

# That second install, or a developer's `npm install` in a checkout, must only fetch packages.
case ${npm_command:-}:$(cd "${INIT_CWD:-.}" && pwd -P)/ in
install:"$here"/* | ci:"$here"/*)
  if [ "${npm_config_global:-}" != true ] && [ "${npm_config_location:-}" != global ]; then exit 0; fi
  if [ -n "${_PACOTE_NO_PREPARE_:-}" ]; then
    undo_link_to_clone
    exit 0
  fi
  ;;
esac

if ! command -v make >/dev/null; then
  echo 'sr6: building needs make: install the package make' >&2
  exit 1
fi
make --no-print-directory tools

if [ ! -e node_modules/esbuild ]; then
  # npm hands its own flags down, and those are for the package, not for its build tools.
  npm ci --prefix . --global=false --location=project --include=dev --dry-run=false --ignore-scripts \
    --no-audit --no-fund >&2
fi
make --no-print-directory -j "$(nproc)" package >&2
