#!/bin/sh
# Usage: install.sh router|host|peer
#
# Takes a bare Debian 12 to one that joins the fabric at its next boot. The Vagrantfile has put the machine's files
# in ../node, and for a router either the sources in ../source or a package in ../sr6.tgz.
set -eu
role=$1
cd "$(dirname "$0")/.."

PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin
NODE_PREFIX=/opt/node
STAMP=/var/lib/sr6-vagrant/installed

install_packages() {
  missing=$(for package in "$@"; do
    dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null | grep -qx installed || echo "$package"
  done | xargs)
  [ -n "$missing" ] || return 0
  echo "Installing $missing"
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends -o DPkg::Lock::Timeout=300 \
    $missing >/dev/null
}

# Debian 12 has Node 18, which is too old. Its npm fetches a newer one, and the npm that goes with that.
install_node() {
  [ ! -x /usr/local/bin/node ] || return 0
  install_packages npm
  echo 'Installing Node 20'
  mkdir -p $NODE_PREFIX
  npm install --prefix $NODE_PREFIX --no-audit --no-fund --loglevel error node@20 npm@10
  ln -sf $NODE_PREFIX/node_modules/.bin/npm $NODE_PREFIX/node_modules/.bin/node /usr/local/bin/
  hash -r
}

# In a copy, so that root leaves nothing that the next upload cannot remove.
build_package() (
  install_packages make gcc libc6-dev clang libbpf-dev
  echo 'Building sr6'
  cp -r source "$work/"
  cd "$work/source"
  # An upload from Windows has no modes.
  find scripts -name '*.sh' -exec chmod +x {} +
  npm pack --loglevel error --pack-destination "$work" >/dev/null
)

install_sr6() {
  digest=$(find . -type f \( -path ./sr6.tgz -o -path './source/*' \) -exec sha256sum {} + | sort | sha256sum)
  [ "$digest" != "$(cat $STAMP 2>/dev/null)" ] || return 0
  install_packages libbpf1
  install_node
  work=$(mktemp -d)
  trap 'rm -rf "$work"' EXIT
  if [ -f sr6.tgz ]; then cp sr6.tgz "$work/"; else build_package; fi
  echo 'Installing sr6'
  npm install --global --prefix /usr/local --ignore-scripts --no-audit --no-fund --loglevel error "$work"/*.tgz
  install -m 644 /usr/local/lib/node_modules/sr6/packaging/sr6.service /etc/systemd/system/
  echo "$digest" >$STAMP
}

mkdir -p "${STAMP%/*}"
install_packages ca-certificates ethtool iproute2 iputils-ping procps tcpdump traceroute
install -D -m 644 -t /etc/sr6-network guest/network.sh node/cards node/sysctls node/ip-commands
install -m 644 guest/sr6-network.service /etc/systemd/system/
systemctl --quiet enable sr6-network

case $role in
router)
  install_sr6
  id sr6 >/dev/null 2>&1 || useradd --system --user-group --no-create-home --shell /usr/sbin/nologin sr6
  install -D -m 640 -g sr6 node/sr6.yaml /etc/sr6/sr6.yaml
  systemctl --quiet enable sr6
  ;;
peer)
  install_packages frr
  sed -i 's/^bgpd=no/bgpd=yes/' /etc/frr/daemons
  install -m 640 -o frr -g frr node/frr.conf /etc/frr/
  systemctl --quiet enable frr
  ;;
esac
