#!/bin/sh
# Usage: with-setup.sh GROUPS COMMAND [ARGUMENT...]
#
# Takes a bare checkout to the point where COMMAND can run, and runs it. GROUPS is a comma-separated list of
# the groups in debian-packages.txt. The group "build" also builds the project.
set -eu

groups=$1
shift
cd "$(dirname "$0")/.."

# The Node to fetch where the system's is too old. Debian 12 has 18.
NODE_VERSION=20
POLICY=/usr/sbin/policy-rc.d
PATH=$PWD/node_modules/.bin:$PATH:/usr/sbin:/sbin

say() { echo "set-up: $*" >&2; }

fail() {
  say "$@"
  exit 1
}

packages_of() {
  for group in $(echo "$1" | tr , ' '); do
    sed -n "s/^$group //p" scripts/debian-packages.txt
  done | tr ' ' '\n' | sort -u
}

missing_packages() {
  for package in $(packages_of "$1"); do
    dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null | grep -qx installed || echo "$package"
  done | xargs
}

# Runs a command, and shows its output only if it fails.
quietly() {
  output=$("$@" 2>&1) && return
  echo "$output" >&2
  fail "\"$*\" failed"
}

restore_policy() {
  rm -f "$POLICY"
  if [ -e "$POLICY.sr6-saved" ]; then mv "$POLICY.sr6-saved" "$POLICY"; fi
}

# Debian starts a package's services as it installs it, unless policy-rc.d forbids that.
install_without_services() (
  if [ -e "$POLICY" ] && ! grep -q 'sr6 set-up' "$POLICY"; then mv "$POLICY" "$POLICY.sr6-saved"; fi
  trap restore_policy EXIT
  trap 'exit 1' HUP INT TERM
  printf '#!/bin/sh\n# Written by the sr6 set-up, which removes it again.\nexit 101\n' >"$POLICY"
  chmod +x "$POLICY"

  export DEBIAN_FRONTEND=noninteractive NEEDRESTART_SUSPEND=1
  apt-get update -qq || say 'apt-get update failed; trying the package lists at hand'
  quietly apt-get install -y --no-install-recommends -o DPkg::Lock::Timeout=300 "$@"

  # The services must not start at the next boot either.
  command -v systemctl >/dev/null || return 0
  for unit in $(dpkg-query -L "$@" | sed -n 's|.*/systemd/system/\([^/@]*\.service\)$|\1|p'); do
    systemctl --quiet disable "$unit" || say "could not disable $unit"
  done
)

set_up_debian_packages() {
  if ! command -v dpkg-query >/dev/null; then
    say "this is not Debian; install your system's equivalents of: $(packages_of "$groups" | xargs)"
    return
  fi
  missing=$(missing_packages "$groups")
  if [ -z "$missing" ]; then return; fi
  if [ "$(id -u)" -ne 0 ]; then
    say "WARNING: only root can install what is missing: sudo apt-get install $missing"
    return
  fi
  say "installing Debian packages: $missing"
  install_without_services $missing
}

node_is_recent() {
  node -e 'const [major, minor] = process.versions.node.split(".").map(Number);
    process.exit(major > 20 || (major === 20 && minor >= 19) ? 0 : 1)'
}

set_up_node() {
  command -v npm >/dev/null || fail 'Node.js and npm are needed: apt-get install nodejs npm'
  if node_is_recent; then return; fi
  if [ ! -x .cache/node/node_modules/.bin/node ]; then
    say "Node $(node --version) is too old; installing the npm package node@$NODE_VERSION into .cache/node"
    mkdir -p .cache/node
    quietly npm install --prefix .cache/node --no-audit --no-fund "node@$NODE_VERSION"
  fi
  PATH=$PWD/.cache/node/node_modules/.bin:$PATH
}

set_up_npm_packages() {
  if [ -d node_modules ] && npm ls --include=dev >/dev/null 2>&1; then return; fi
  say "installing npm packages: $(node -p 'const { dependencies, devDependencies } = require("./package.json");
    Object.keys({ ...dependencies, ...devDependencies }).join(" ")')"
  quietly npm install --no-save --include=dev --no-audit --no-fund
}

build() {
  if command -v dpkg-query >/dev/null && [ -n "$(missing_packages build)" ]; then
    say 'WARNING: building the TypeScript alone, without the native library and the eBPF programs'
    tsc
    node scripts/package/command.js
  else
    say building
    make --silent --no-print-directory -j "$(nproc)"
  fi
}

set_up_debian_packages
set_up_node
set_up_npm_packages
case ",$groups," in *,build,*) build ;; esac
exec "$@"
