# Runs in the guest, under busybox, after init.sh. Joins the command to the ports that run.sh made.
set -e
cd /run/vm

# Ports appear some time after their driver has loaded.
port() {
  until name=$(grep -lsx "$1" /sys/class/virtio-ports/*/name); do usleep 10000; done
  name=${name%/name}
  echo "/dev/${name##*/}"
}

# A port can be opened only once, and Node does not know what to make of one, so the command gets pipes.
mkfifo stdin stdout stderr
cat "$(port stdin)" >stdin &
cat stdout >"$(port stdout)" &
copiers=$!
cat stderr >"$(port stderr)" &
copiers="$copiers $!"

status=0
/bin/bash command.sh <stdin >stdout 2>stderr &
command=$!
wait $command || status=$?

# What the command left running may hold the pipes open for ever.
(sleep 2 && kill $copiers) &
wait $copiers || true
echo $status >"$(port status)"
reboot -f
