#!/bin/bash
# Usage: prepare.sh VERSION
#
# Prints the directory that holds Debian's kernel VERSION, its modules and an initramfs. The first call downloads
# and unpacks the package; nothing is installed. Delete .cache/vm to move to Debian's latest build.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin
here=$(cd "$(dirname "$0")" && pwd)

# What the initramfs needs to reach the host's files and streams.
BOOT_MODULES=(virtio_pci virtio_console 9pnet_virtio 9p overlay)
# The rest are drivers for hardware that a guest lacks.
KEPT_MODULES=(net lib crypto arch fs/9p fs/netfs fs/fscache fs/overlayfs drivers/virtio drivers/char drivers/vhost
  drivers/net/{bonding,ipvlan,vxlan} drivers/net/{veth,vrf,dummy,tun,tap,ifb,macvlan,geneve}.ko)

fail() {
  echo "vm: $*" >&2
  exit 1
}

case ${1:-} in
6.1) metapackage=linux-image-amd64 ;;
6.12) metapackage=linux-image-6.12-amd64 ;;
*) fail "the kernel version is 6.1 or 6.12, not \"${1:-}\"" ;;
esac
version=$1

for tool in apt-get busybox cpio depmod xz zstd; do
  command -v $tool >/dev/null || fail "$tool is missing; see the group \"vm\" in scripts/debian-packages.txt"
done

image_package() {
  apt-cache depends "$metapackage" 2>/dev/null | sed -n "s/.*Depends: \(linux-image-${version/./\\.}\..*\)/\1/p" || true
}

download() {
  local package
  package=$(image_package)
  [ -n "$package" ] && apt-get download -qq -o APT::Sandbox::User=root "$package" >&2
}

unpack() {
  local patterns=('./boot/*') module
  for module in "${KEPT_MODULES[@]}"; do patterns+=("*/modules/*/kernel/$module*"); done
  dpkg-deb --fsys-tarfile ./*.deb >package.tar
  tar -tf package.tar | while read -r path; do
    for pattern in "${patterns[@]}" '*/modules/*/modules.*'; do
      if [[ $path == $pattern ]]; then echo "$path" && break; fi
    done
  done | tar -xf package.tar --no-recursion -T -
  rm package.tar ./*.deb
  if [ -d usr/lib ]; then mv usr/lib lib; fi
  # Decompressing the modules now saves doing so under emulation.
  find lib -name '*.ko.xz' -exec xz -d {} +
  depmod -b . "$release"
}

# QEMU enters an uncompressed kernel directly (PVH). The x86 boot protocol says where a bzImage keeps it.
extract_vmlinux() {
  local image=boot/vmlinuz-$release sectors offset length decompress=zstd
  sectors=$(od -An -tu1 -j 0x1f1 -N 1 "$image")
  read -r offset length < <(od -An -tu4 -j 0x248 -N 8 "$image")
  dd if="$image" of=payload iflag=skip_bytes,count_bytes skip=$(((sectors + 1) * 512 + offset)) \
    count=$((length - 4)) bs=1M status=none
  if grep -qx CONFIG_KERNEL_XZ=y "boot/config-$release"; then decompress=xz; fi
  $decompress -dc <payload >vmlinux
  rm payload "$image"
}

make_initramfs() {
  mkdir -p initramfs/{bin,modules}
  cp "$(command -v busybox)" initramfs/bin/
  modprobe -d . -S "$release" -a --show-depends "${BOOT_MODULES[@]}" | awk '$1 == "insmod" && !seen[$2]++ { print $2 }' |
    while read -r module; do
      cp "$module" initramfs/modules/
      basename "$module"
    done >initramfs/modules/order
  (cd initramfs && find . | cpio --quiet -o -H newc) >initramfs.cpio
  rm -r initramfs
}

cache=$(cd "$here/../.." && pwd)/.cache/vm
mkdir -p "$cache"
exec 9>"$cache/$version.lock"
flock 9
if [ ! -d "$cache/$version" ]; then
  echo "vm: fetching Debian's Linux $version into $cache" >&2
  rm -rf "$cache/$version.new"
  mkdir "$cache/$version.new"
  cd "$cache/$version.new"
  # Debian's mirrors drop a build once it is superseded, so old package lists name one that is gone.
  download || { apt-get update -qq >&2 && download; } ||
    fail "apt-get cannot download Linux $version through $metapackage, which Debian 12 has"
  release=$(echo linux-image-*.deb | sed 's/^linux-image-//; s/_.*//')
  unpack
  extract_vmlinux
  make_initramfs
  mv "$cache/$version.new" "$cache/$version"
fi
echo "$cache/$version"
