/** The names of sr6's own devices, and of those that containers and virtual machines bring. */

/** The veth pair of the eBPF back end. */
export const ENTRY_DEVICE = 'sr6-entry';
export const RETURN_DEVICE = 'sr6-return';
/** The veth pair of the kernel back end. */
export const ROUTE_DEVICE = 'sr6-seg6';
export const LOOP_DEVICE = 'sr6-loop';

export const OWN_DEVICES = [ENTRY_DEVICE, RETURN_DEVICE, ROUTE_DEVICE, LOOP_DEVICE];

/** The names that Docker, Podman, LXC, libvirt and the common CNI plugins give. A plain `veth0` does not match. */
export const GUEST_DEVICE =
  /^(veth[0-9a-zA-Z]{6,}|(cali|lxc|eni|azv|gke)[0-9a-f]{8,}|br-[0-9a-f]{12}|(docker|podman|cni|cni-podman|virbr|lx[cd]br|incusbr|vnet)\d+|(cilium|lxc|docker)_.+|flannel[.-].+|kube-.+|nodelocaldns)$/;
