#!/bin/busybox sh
# The guest's first process. Runs /command.sh in the host's files, reports how it ended, and powers off.
# If a step fails, the kernel panics, QEMU exits, and run.sh shows the console.
set -e
/bin/busybox --install -s /bin
for module in $(cat /modules/order); do insmod "/modules/$module"; done

# Writes go to the guest's memory, so the host's files are safe and /tmp is writable wherever the checkout is.
mkdir /host /memory /guest
mount -t 9p -o ro,trans=virtio,version=9p2000.L,cache=loose,msize=512000 host /host
mount -t tmpfs memory /memory
mkdir /memory/upper /memory/work
mount -t overlay -o lowerdir=/host,upperdir=/memory/upper,workdir=/memory/work guest /guest

mount -t proc proc /guest/proc
mount -t sysfs sysfs /guest/sys
mount -t bpf bpf /guest/sys/fs/bpf
mount -t devtmpfs dev /guest/dev
mount -t tmpfs run /guest/run
mkdir -p /guest/dev/shm /guest/dev/pts /guest/lib/modules /guest/run/vm
mount -t devpts devpts /guest/dev/pts
mount -o bind "/host$(cat /kernel-directory)/lib/modules" /guest/lib/modules
ln -s /proc/self/fd /guest/dev/fd
ln -s fd/0 /guest/dev/stdin
ln -s fd/1 /guest/dev/stdout
ln -s fd/2 /guest/dev/stderr
ip link set lo up
cp /bin/busybox /command.sh /supervise.sh /guest/run/vm/

# Not chroot: the kernel must find modprobe, to load modules on demand.
exec switch_root /guest /run/vm/busybox sh /run/vm/supervise.sh
