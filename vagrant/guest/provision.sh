#!/bin/sh
# Usage: provision.sh router|host|peer
#
# Installs, and then starts what was installed. It restarts nothing unless the upload differs from the last one.
set -eu
cd "$(dirname "$0")/.."

STAMP=/var/lib/sr6-vagrant/started

case ${1:-} in
router) daemon=sr6 ;;
peer) daemon=frr ;;
host) daemon= ;;
*) echo 'usage: provision.sh router|host|peer' >&2 && exit 2 ;;
esac

sh guest/install.sh "$1"

digest=$(find . -type f -exec sha256sum {} + | sort | sha256sum)
if [ "$digest" != "$(cat $STAMP 2>/dev/null)" ]; then
  systemctl daemon-reload
  systemctl stop $daemon sr6-network
fi
for unit in sr6-network $daemon; do
  systemctl start "$unit" && continue
  journalctl --no-pager --lines 20 --unit "$unit" >&2
  exit 1
done
echo "$digest" >$STAMP
echo "The $1 is up."
