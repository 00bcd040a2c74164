/** What an interface's name says about who made it. */
import { ENTRY_DEVICE, RETURN_DEVICE } from '../ebpf/device.js';
import { LOOP_DEVICE, ROUTE_DEVICE } from '../kernel/device.js';

export const OWN_DEVICES = [ENTRY_DEVICE, RETURN_DEVICE, ROUTE_DEVICE, LOOP_DEVICE];

/** The names that Docker, Podman, LXC, libvirt and the common CNI plugins give. A plain `veth0` is none of them. */
export const GUEST_DEVICE =
  /^(veth[0-9a-zA-Z]{6,}|(cali|lxc|eni|azv|gke)[0-9a-f]{8,}|br-[0-9a-f]{12}|(docker|podman|cni|cni-podman|virbr|lx[cd]br|incusbr|vnet)\d+|(cilium|lxc|docker)_.+|flannel[.-].+|kube-.+|nodelocaldns)$/;
