#!/bin/bash
# Usage: run.sh VERSION COMMAND [ARGUMENT...]
#
# Runs COMMAND as root under Debian's Linux VERSION (6.1 or 6.12), in a QEMU guest without a network device. The guest
# sees the host's files and starts in the same directory; what it writes is lost. The standard streams and the exit
# status are the command's, or the status is 124 after SR6_VM_TIMEOUT seconds (600), or 125 if the guest failed.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)

fail() {
  echo "vm: $*" >&2
  exit 125
}

[ $# -ge 2 ] || fail 'usage: run.sh VERSION COMMAND [ARGUMENT...]'
command -v qemu-system-x86_64 >/dev/null || fail 'QEMU is missing: apt-get install qemu-system-x86'

# A guest must not outlive whoever asked for it, however they end.
if [ "${SR6_VM_WATCHED:-}" != $$ ]; then SR6_VM_WATCHED=$$ exec setpriv --pdeathsig TERM "$0" "$@"; fi

version=$1
shift
limit=${SR6_VM_TIMEOUT:-600}
[[ $limit =~ ^[1-9][0-9]*$ ]] || fail "SR6_VM_TIMEOUT is a number of seconds, not \"$limit\""
kernel=$("$here/prepare.sh" "$version") || exit 125

work=$(mktemp -d -t sr6-vm.XXXXXX)
guest=
trap '[ -z "$guest" ] || kill "$guest"; rm -rf "$work"' EXIT
trap 'exit 143' HUP INT TERM

write_command() {
  local name
  for name in PATH HOME LANG CI NO_COLOR FORCE_COLOR NODE_OPTIONS "${!SR6_@}"; do
    if [ -v "$name" ]; then printf 'export %s=%q\n' "$name" "${!name}"; fi
  done
  printf 'cd %q && exec' "$PWD"
  printf ' %q' "$@"
}

# The kernel unpacks one archive after another.
mkdir "$work/files"
write_command "$@" >"$work/files/command.sh"
echo "$kernel" >"$work/files/kernel-directory"
cp "$here/init.sh" "$work/files/init"
cp "$here/supervise.sh" "$work/files/"
(cat "$kernel/initramfs.cpio" && cd "$work/files" && find . | cpio --quiet -o -H newc) >"$work/initramfs"

# Some virtual machines offer /dev/kvm without the processor's support, and a guest started with it never boots.
if [ -w /dev/kvm ] && [ "$(uname -m)" = x86_64 ] && grep -qwE 'vmx|svm' /proc/cpuinfo; then
  machine=(-accel kvm -accel tcg -cpu max -smp 2)
else
  # One plain processor emulates fastest: no barriers between threads, and no wide vectors done in software.
  machine=(-accel tcg,tb-size=512 -cpu qemu64,+ssse3,+sse4.1,+sse4.2,+popcnt,+rdrand -smp 1)
fi

ports=(-chardev stdio,id=stdin,signal=off -device virtserialport,chardev=stdin,name=stdin)
for name in stdout stderr status; do
  ports+=(-chardev "file,id=$name,path=$work/$name" -device "virtserialport,chardev=$name,name=$name")
done
mkfifo "$work/stdout" "$work/stderr"
cat "$work/stdout" &
cat "$work/stderr" >&2 &
# Held open here too, so that the copiers end even if QEMU never starts.
exec 3>"$work/stdout" 4>"$work/stderr"
if [ -t 0 ]; then exec </dev/null; fi

options='console=ttyS0 quiet panic=-1 oops=panic reboot=t mitigations=off init_on_alloc=0 tsc=reliable no_timer_check'
options+=' cryptomgr.notests audit=0 nowatchdog'
# QEMU reuses translated code only at the same address, so with random ones every process would start cold.
options+=' norandmaps'
setpriv --pdeathsig TERM timeout --foreground --kill-after 5 "$limit" \
  setpriv --pdeathsig KILL qemu-system-x86_64 "${machine[@]}" -m 2G -nodefaults -nic none -display none -no-reboot \
  -kernel "$kernel/vmlinux" -initrd "$work/initramfs" -append "$options" -serial "file:$work/console" \
  -virtfs local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap \
  -device virtio-serial-pci "${ports[@]}" <&0 >"$work/qemu" 2>&1 &
guest=$!
qemu_status=0
wait $guest || qemu_status=$?
guest=
exec 3>&- 4>&-
wait

if [ -s "$work/status" ]; then exit "$(cat "$work/status")"; fi
if [ $qemu_status -eq 124 ]; then
  echo "vm: Linux $version was stopped after $limit seconds" >&2
  exit 124
fi
tail -qn 60 "$work/qemu" "$work/console" >&2 || true
fail "Linux $version stopped before the command had ended"
