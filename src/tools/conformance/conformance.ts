/** Tests a device that is cabled to two of this host's interfaces. */
import { UserError } from '../../base/errors.js';
import { familyOf, prefixContains, splitPrefix, type Address } from '../../base/ip.js';
import { GATEWAYS, HOSTS, NETWORKS, type Side } from './addresses.js';
import { transitCase } from './cases.js';
import { findDevice } from './find-device.js';
import { isForwarded } from './frames.js';
import { Port } from './port.js';
import { Prober } from './prober.js';
import { resultOf, type Result } from './results.js';
import { describeSetup, routesNeeded, type Route } from './routes.js';
import type { DeviceSid } from './sids.js';
import { runTrials, sendUntilForwarded } from './trials.js';

export interface Settings {
  readonly interfaces: Record<Side, string>;
  readonly sids: readonly DeviceSid[];
  /** On the sending link. With neither, the device is the only router there. */
  readonly device: { readonly mac?: string; readonly address?: Address };
  /** More addresses to answer for on the receiving link. */
  readonly nextHops: readonly Address[];
  readonly nextCsid: number;
  /** How long the device may take to answer, in milliseconds. */
  readonly wait: number;
}

function openPort(name: string, { interfaces, nextHops }: Settings): Promise<Port> {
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
  { sids, interfaces, wait }: Settings,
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

export async function testDevice(settings: Settings): Promise<Result[]> {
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
