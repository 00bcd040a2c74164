import { expect } from 'vitest';
import { Agent } from '../../test/support/agent.js';
import { startFrr } from '../../test/support/frr.js';
import { eventually, Namespace } from '../../test/support/namespace.js';

const SPINES = 4;
export const LEAVES = 12;

export interface ClosRouter {
  readonly namespace: Namespace;
  /** From 1, leaves first. */
  readonly number: number;
  readonly ports: string[];
  /** Only a leaf has one. */
  readonly prefix?: string;
}

function addRouter(number: number): ClosRouter {
  const namespace = new Namespace();
  namespace.sysctl('net.ipv6.conf.all.forwarding=1');
  return { namespace, number, ports: [], prefix: number <= LEAVES ? `2001:db8:${number}::/64` : undefined };
}

function addHost({ namespace: leaf, number }: ClosRouter) {
  const namespace = new Namespace();
  const [gateway, address] = [1, 2].map((host) => `2001:db8:${number}::${host}`);
  leaf.connect('host', namespace, 'leaf');
  leaf.ip(`address add ${gateway}/64 dev host`);
  namespace.batch([`address add ${address}/64 dev leaf`, `route add default via ${gateway}`]);
  return { namespace, address };
}

export async function runSr6({ namespace, number, ports, prefix }: ClosRouter) {
  const config = {
    router: { asn: 65000 + number, id: `10.0.0.${number}` },
    locators: [{ prefix: `fc00:0:${number}::/48` }],
    prefixes: prefix ? [prefix] : [],
    links: ports.map((port) => ({ interface: port })),
  };
  await new Agent(config, namespace).start();
}

/** The spines share an AS, which spares FRR path hunting (RFC 7938 §5.2.1). */
export async function runFrr({ namespace, number, ports, prefix }: ClosRouter) {
  const lines = [
    'frr defaults datacenter',
    `router bgp ${prefix ? 65000 + number : 65000}`,
    ` bgp router-id 10.0.0.${number}`,
    ' no bgp network import-check',
    ...ports.map((port) => ` neighbor ${port} interface remote-as external`),
    ' address-family ipv6 unicast',
    ...ports.map((port) => `  neighbor ${port} activate`),
    ...(prefix ? [`  network ${prefix}`] : []),
  ];
  const frr = await startFrr(namespace, `${lines.join('\n')}\n`);
  // The hold time of the data-centre profile.
  await eventually(() =>
    expect(frr.ask(`show bgp neighbors ${ports[0]} json`)[ports[0]].bgpTimerConfiguredHoldTimeMsecs).toBe(
      9000,
    ),
  );
}

/** Unnumbered leaves and spines, with a host behind each leaf. */
export class Clos {
  readonly routers = Array.from({ length: LEAVES + SPINES }, (_, index) => addRouter(index + 1));
  readonly leaves = this.routers.slice(0, LEAVES);
  /** By leaf. */
  readonly hosts = this.leaves.map(addHost);

  constructor() {
    for (const leaf of this.leaves) {
      for (const spine of this.routers.slice(LEAVES)) {
        leaf.ports.push(`to${spine.number}`);
        spine.ports.push(`to${leaf.number}`);
        leaf.namespace.connect(`to${spine.number}`, spine.namespace, `to${leaf.number}`);
      }
    }
  }

  /** Waits until each of these leaves' kernels reaches the others through all the spines. */
  async converged(leaves = this.leaves) {
    for (const leaf of leaves) {
      await eventually(() => {
        const routes = leaf.namespace.ipJson('-6 route show');
        for (const { prefix } of leaves.filter((other) => other !== leaf)) {
          expect(routes.find(({ dst }) => dst === prefix)?.nexthops, prefix).toHaveLength(SPINES);
        }
      });
    }
  }
}
