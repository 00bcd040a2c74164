/** Turns a lab's plan into what vagrant/Vagrantfile needs: machines, their cards, and the files for their guests. */
import { familyOf, type Prefix } from '../../../base/ip.js';
import { bgpdConfig } from '../frr.js';
import { BOND, settingsOf } from '../network.js';
import { configText, hostPrefix, type HostPlan, type LabPlan } from '../plan.js';
import { requireFit, wireCables, type Card, type WiredEnd } from './wiring.js';

type Role = 'router' | 'host' | 'peer';

export interface Machine {
  readonly name: string;
  readonly role: Role;
  readonly cards: readonly Card[];
  /** By name. vagrant/guest/ reads them. */
  readonly files: Readonly<Record<string, string>>;
}

/** vagrant/guest/network.sh deletes the devices of this group before it builds them again. */
const BOND_GROUP = 80;
/** This loses to a connected route, and beats a default route from a router advertisement. */
const HOST_METRIC = 512;
/** The IPv4 default route stays on Vagrant's interface, which a guest needs for SSH and packages. */
const IPV4_DEFAULT = '0.0.0.0/0';

const asText = (lines: readonly string[]): string => lines.map((line) => `${line}\n`).join('');

function linkCommands({ interface: name, members, mtu, addresses, bondMac }: WiredEnd): string[] {
  const bond = `link add name ${name} address ${bondMac} group ${BOND_GROUP} mtu ${mtu} ${BOND.join(' ')}`;
  return [
    ...(members ? [bond, ...members.map((member) => `link set dev ${member} master ${name}`)] : []),
    ...addresses.map((address) => `address add ${address} dev ${name}`),
    `link set dev ${name} up`,
  ];
}

/** The IPv4 prefixes that the fabric advertises, steers or reaches through its peers. */
function fabricIpv4Prefixes({ routers, peers }: LabPlan): Prefix[] {
  const prefixes = [
    ...routers.flatMap(({ config }) => config.prefixes.map(({ prefix }) => prefix)),
    ...routers.flatMap(({ config }) => config.policies.flatMap(({ steer }) => steer)),
    ...peers.flatMap(({ networks }) => networks),
  ];
  return [...new Set(prefixes)].filter((prefix) => familyOf(prefix) === 'ipv4' && prefix !== IPV4_DEFAULT);
}

function hostRoutes({ gateways }: HostPlan, destinations: readonly Prefix[]): string[] {
  return gateways.flatMap((gateway) =>
    (familyOf(gateway) === 'ipv6' ? ['default'] : destinations).map(
      (destination) => `route replace ${destination} via ${gateway} metric ${HOST_METRIC}`,
    ),
  );
}

export function planMachines(plan: LabPlan): Machine[] {
  const allEnds = wireCables(plan.cables);
  requireFit(plan, allEnds);
  const machine = (name: string, role: Role, commands: string[], daemonFiles = {}): Machine => {
    const ends = allEnds.filter(({ node }) => node === name);
    const settings = settingsOf(role === 'host' ? 0 : 1);
    const files = {
      cards: asText(ends.flatMap(({ cards, mtu }) => cards.map((card) => `${card.mac} ${card.name} ${mtu}`))),
      sysctls: asText(settings.map(([path, value]) => `net/${path} = ${value}`)),
      'ip-commands': asText([...ends.flatMap(linkCommands), ...commands]),
      ...daemonFiles,
    };
    return { name, role, cards: ends.flatMap(({ cards }) => cards), files };
  };
  const destinations = fabricIpv4Prefixes(plan);
  return [
    ...plan.routers.map((router) => {
      const loopback = router.loopback.map((address) => `address replace ${hostPrefix(address)} dev lo`);
      return machine(router.name, 'router', loopback, { 'sr6.yaml': configText(router) });
    }),
    ...plan.hosts.map((host) => machine(host.name, 'host', hostRoutes(host, destinations))),
    ...plan.peers.map((peer) => {
      const local = peer.networks
        .filter((network) => network !== IPV4_DEFAULT)
        .map((network) => `route replace local ${network} dev lo`);
      return machine(peer.name, 'peer', local, { 'frr.conf': bgpdConfig(peer, plan.routers) });
    }),
  ];
}
