/** External peers: FRR's zebra and bgpd, in a namespace of the lab. */
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { UserError } from '../../base/errors.js';
import { familyOf } from '../../base/ip.js';
import { requireDaemonsRunning, startDaemon } from './daemons.js';
import type { Lab } from './lab.js';
import type { PeerPlan, RouterPlan } from './plan.js';

const PROGRAMS = '/usr/lib/frr';
const ZEBRA_TIMEOUT = 60_000;

export function requireFrr(): void {
  const missing = ['zebra', 'bgpd'].map((name) => join(PROGRAMS, name)).find((path) => !existsSync(path));
  if (missing)
    throw new UserError(`a lab's peers are run by FRR, and ${missing} is missing: apt-get install frr`);
}

export function bgpdConfig(
  { asn, id, networks, sessions }: PeerPlan,
  routers: readonly RouterPlan[],
): string {
  const asnOf = (node: string): string =>
    String(routers.find(({ name }) => name === node)?.config.router.asn);
  const protectionLines = ({ router, address, peering }: PeerPlan['sessions'][number]): string[] => {
    const config = routers.find(({ name }) => name === router)?.config;
    const neighbor = config?.externalPeers.find(({ name }) => name === peering)?.neighbor;
    const { password, hops } =
      config?.protections.find((entry) => neighbor && entry.neighbor === neighbor) ?? {};
    // FRR would log the line that it cannot read.
    if (password && /[^!-~]/.test(password.reveal()))
      throw new UserError(`the password of ${peering} must be ASCII without spaces, for FRR to take it`);
    return [
      ...(password ? [` neighbor ${address} password ${password.reveal()}`] : []),
      ...(hops ? [` neighbor ${address} ttl-security hops ${hops}`] : []),
    ];
  };
  const lines = [
    `router bgp ${asn}`,
    ` bgp router-id ${id}`,
    ' no bgp ebgp-requires-policy',
    ' no bgp network import-check',
    ...sessions.flatMap(({ router, address }) => [
      ` neighbor ${address} remote-as ${asnOf(router)}`,
      ` neighbor ${address} timers connect 1`,
    ]),
    ...sessions.flatMap(protectionLines),
    ...['ipv4', 'ipv6'].flatMap((family) => [
      ` address-family ${family} unicast`,
      ...networks.filter((network) => familyOf(network) === family).map((network) => `  network ${network}`),
      ...sessions.map(({ address }) => `  neighbor ${address} activate`),
      ' exit-address-family',
    ]),
  ];
  return `${lines.join('\n')}\n`;
}

export async function startPeer(
  lab: Lab,
  peer: PeerPlan,
  routers: readonly RouterPlan[],
  signal: AbortSignal,
): Promise<void> {
  const directory = lab.directoryOf(peer.name);
  const zebraSocket = join(directory, 'zserv.api');
  const start = (program: 'zebra' | 'bgpd', config: string): void => {
    const file = (extension: string): string => join(directory, `${program}.${extension}`);
    writeFileSync(file('conf'), config, { mode: 0o600 });
    startDaemon(lab, peer.name, program, [
      // FRR has no option to move its /var/tmp/frr. The mount is private to this `ip netns exec`.
      ...['sh', '-c', 'mount --bind "$0" /var/tmp && exec "$@"', directory, join(PROGRAMS, program)],
      // Only root can enter the lab's directory, and FRR insists on the group of its sockets.
      ...['--user', 'root', '--group', 'frrvty', '--vty_port', '0', '--vty_socket', directory],
      ...[
        '--config_file',
        file('conf'),
        '--pid_file',
        file('pid'),
        '--socket',
        zebraSocket,
        '--log',
        'stdout',
      ],
    ]);
  };
  mkdirSync(directory, { recursive: true });
  start('zebra', '');
  // A bgpd that starts before zebra waits long before it retries.
  const deadline = performance.now() + ZEBRA_TIMEOUT;
  while (!existsSync(zebraSocket)) {
    signal.throwIfAborted();
    requireDaemonsRunning(lab);
    if (performance.now() > deadline)
      throw new UserError(`the zebra of ${peer.name} did not open its socket`);
    await sleep(50);
  }
  start('bgpd', bgpdConfig(peer, routers));
}
