#!/bin/sh
# Usage: network.sh DIRECTORY
#
# Builds a machine's side of the fabric from the files that `sr6 lab vagrant` planned for it. Runs at each boot, and
# again when they change.
set -eu
cd "$1"

# As in src/tools/lab/vagrant/machines.ts.
BOND_GROUP=80
PATIENCE_SECONDS=30

card_with() {
  for _ in $(seq $PATIENCE_SECONDS); do
    if path=$(grep -lsx "$1" /sys/class/net/*/address); then
      basename "${path%/address}"
      return
    fi
    sleep 1
  done
  echo "no network card has the address $1; after a change of cables, destroy the machines and bring them up again" >&2
  return 1
}

# Members get their own addresses back when their bond goes.
if [ -n "$(ip -oneline link show group $BOND_GROUP)" ]; then ip link delete group $BOND_GROUP; fi
sysctl --quiet --load ./sysctls

# By way of a spare name, since one card may have the name that another is to get.
spare() { echo "c$1" | tr -d :; }
while read -r mac _; do
  card=$(card_with "$mac")
  ip link set dev "$card" down
  ip address flush dev "$card"
  ip link set dev "$card" name "$(spare "$mac")"
done <cards

while read -r mac name mtu; do
  ip link set dev "$(spare "$mac")" name "$name" mtu "$mtu"
  # The card is older than the defaults that were just set, and Debian gives it a filter of its own.
  sysctl --quiet "net/ipv4/conf/$name/rp_filter=0" "net/ipv6/conf/$name/accept_dad=0"
  # virtio reports no speed or duplex until it is told them, and 802.3ad uses no member without.
  case $(readlink "/sys/class/net/$name/device/driver") in
  */virtio_net) ethtool --change "$name" speed 1000 duplex full ;;
  esac
done <cards

ip -batch ip-commands
