import type { Namespace } from '../../support/namespace.js';

/** All that an agent could leave in the kernel. The kernel's own routes come and go by themselves. */
export function kernelState(namespace: Namespace) {
  const links = namespace.ipJson('link show');
  return {
    routes: ['-4', '-6']
      .flatMap((family) => namespace.ipJson(`${family} route show table all`))
      .filter(({ protocol }) => protocol !== 'kernel'),
    rules: ['-4', '-6'].map((family) => namespace.ip(`${family} rule show`)),
    nextHops: namespace.ip('nexthop show'),
    links: links.map(({ ifname, xdp }) => ({ ifname, xdp })),
    filters: links.flatMap(({ ifname }) =>
      ['ingress', 'egress'].map((hook) => namespace.run('tc', 'filter', 'show', 'dev', ifname, hook)),
    ),
  };
}
