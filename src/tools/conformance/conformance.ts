/** Tests a device that is cabled to two of this host's interfaces. */
import { setTimeout as sleep } from 'node:timers/promises';
import { UserError } from '../../base/errors.js';
import { familyOf, prefixContains, splitPrefix, type Address } from '../../base/ip.js';
import { GATEWAYS, HOSTS, NETWORKS, type Side } from './addresses.js';
import { transitCase } from './cases.js';
import { isForwarded, senderOf } from './frames.js';
import { answersDeviceQuery, deviceQuery } from './neighbors.js';
import { Port } from './port.js';
import { Prober } from './prober.js';
import { resultOf, type Result } from './report.js';
import { describeSetup, routesNeeded, type Route } from './routes.js';
import type { DeviceSid } from './sids.js';
import { runTrials, sendUntilForwarded } from './trials.js';

export interface TestSetup {
  readonly interfaces: Record<Side, string>;
  readonly sids: readonly DeviceSid[];
  /** Its address on the sending link. With neither, the device is the only router there. */
  readonly device: { readonly mac?: string; readonly address?: Address };
  /** More addresses to answer for on the receiving link. */
  readonly nextHops: readonly Address[];
  readonly nextCsid: number;
  /** How long the device may take to answer, in milliseconds. */
  readonly wait: number;
}

function openPort(name: string, { interfaces, nextHops }: TestSetup): Promise<Port> {
  const sides = (['send', 'receive'] as const).filter((side) => interfaces[side] === name);
  return Port.open(name, (address) =>
    sides.some(
      (side) =>
        address === GATEWAYS[side].ipv6 ||
        prefixContains(NETWORKS[side][familyOf(address)], address) ||
        (side === 'receive' && nextHops.includes(address)),
    ),
  );
}

/** A missing route is a fault of the set-up, not of a SID. IPv4 is left out: its routes may be in a VRF. */
async function checkRoutes(
  prober: Prober,
  routes: readonly Route[],
  { sids, interfaces, wait }: TestSetup,
): Promise<void> {
  for (const { prefix, side } of routes.filter((route) => familyOf(route.prefix) === 'ipv6')) {
    const destination = prefix === NETWORKS[side].ipv6 ? HOSTS[side].ipv6 : splitPrefix(prefix).address;
    const probe = await sendUntilForwarded(prober, transitCase(destination), wait);
    const actual = probe?.arrivals.find(({ frame }) => isForwarded(frame))?.interface;
    if (actual === interfaces[side]) continue;
    const fate = actual === undefined ? 'was not forwarded' : `came out on ${actual}`;
    throw new UserError(
      `a plain packet for ${destination} ${fate}; it should reach ${interfaces[side]}\n${describeSetup(sids, routes, interfaces)}`,
    );
  }
}

export async function testDevice(settings: TestSetup): Promise<Result[]> {
  const { interfaces, sids, device, nextCsid, wait } = settings;
  const routes = routesNeeded(sids, nextCsid);
  const sender = await openPort(interfaces.send, settings);
  const ports = [sender];
  try {
    if (interfaces.receive !== interfaces.send) ports.push(await openPort(interfaces.receive, settings));
    const prober = new Prober(sender, ports, device.mac ?? (await findDevice(sender, device.address, wait)));
    await checkRoutes(prober, routes, settings);
    const trials = await runTrials(prober, sids, {
      nextCsid,
      wait,
      transit: transitCase(HOSTS.receive.ipv6),
    });
    return trials.map((trial) => resultOf(trial, interfaces));
  } finally {
    for (const port of ports) port.close();
  }
}

/** MAX_MULTICAST_SOLICIT of RFC 4861 §10. */
const QUERIES = 3;

/** The MAC address of the neighbour with that address, or else of the only router on the link. */
async function findDevice(port: Port, address: Address | undefined, wait: number): Promise<string> {
  const from = { mac: port.mac, address: GATEWAYS.send.ipv6 };
  const macs = new Set<string>();
  const listener = (frame: Buffer): void => {
    if (answersDeviceQuery(frame, from, address)) macs.add(senderOf(frame));
  };
  port.listeners.add(listener);
  for (let query = 0; query < QUERIES && macs.size === 0; query++) {
    port.send(deviceQuery(from, address));
    await sleep(wait);
    port.deliverWaiting();
  }
  port.listeners.delete(listener);

  const [mac, ...others] = macs;
  if (mac !== undefined && others.length === 0) return mac;
  const problem =
    mac === undefined
      ? `${address ?? 'no router'} ${address ? 'does not answer' : 'answers'}`
      : `${[...macs].join(' and ')} answer`;
  throw new UserError(`${problem} on ${port.name}; give the device's MAC address with --device`);
}
