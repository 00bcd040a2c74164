/** Finds what this kernel's SRv6 can do, by adding routes to an unused table and reading them back. */
import { isSameData } from '../../base/equal.js';
import { messageOf } from '../../base/errors.js';
import type { Netlink } from '../../linux/netlink/client.js';
import { findLink } from '../../linux/netlink/link.js';
import type { RouteKey } from '../../linux/netlink/route-message.js';
import { deleteRoute, listRoutes, putRoute, SR6_PROTOCOL } from '../../linux/netlink/route.js';
import type { Seg6 } from '../../linux/netlink/seg6.js';
import { formatBehavior, type Behavior } from '../../model/behavior.js';
import { LOOPBACK_INDEX } from '../../model/interface.js';
import { ROUTE_DEVICE } from '../host/device-names.js';
import { RouteDevice } from './device.js';
import { actionOf, crossConnectFamily } from './route-targets.js';

/** No rule leads to this table. A probe lasts an instant, so it need not follow `kernel.protocol`. */
export const PROBE_ROUTES = { table: 0x5000_0001, protocol: SR6_PROTOCOL };
/** The one destination whose route keeps its action on `lo`. */
const PROBE_PREFIX = '::1/128';
/** The device is down, or has IPv6 off. */
const DEVICE_FAULTS = ['ENETDOWN', 'EACCES'];

const STRUCTURE = { block: 32, node: 16, function: 16, argument: 64 };
const NEXT_HOPS = { ipv6: '2001:db8::1', ipv4: '192.0.2.1' };

const BEHAVIORS: readonly Behavior[] = [
  ...(['End', 'End.X'] as const).flatMap((name) =>
    ([[], ['psp'], ['usp'], ['usd'], ['next-csid']] as const).map((flavors) => ({ name, flavors })),
  ),
  ...(['End.DX6', 'End.DX4', 'End.DT6', 'End.DT4', 'End.DT46'] as const).map((name) => ({
    name,
    flavors: [],
  })),
];

export interface Feature {
  /** A behaviour with at most one flavour, H.Encaps or H.Encaps.Red. */
  readonly name: string;
  readonly supported: boolean;
  /** Why it is not supported. */
  readonly reason?: string;
}

function encapsName(reduced: boolean): string {
  return reduced ? 'H.Encaps.Red' : 'H.Encaps';
}

function sampleOf(behavior: Behavior): Seg6 | string {
  const family = crossConnectFamily(behavior);
  return actionOf(behavior, STRUCTURE, family && NEXT_HOPS[family]);
}

/** Returns, for each sample, why the kernel does not support it, or else undefined. */
async function probeOn(
  netlink: Netlink,
  samples: readonly Seg6[],
  interfaceIndex: number,
): Promise<{ faults: (string | undefined)[]; deviceAtFault: boolean }> {
  const keyOf = (position: number): RouteKey => ({
    ...PROBE_ROUTES,
    prefix: PROBE_PREFIX,
    metric: position + 1,
  });
  try {
    const refusals = await netlink.batch(
      samples.map((seg6, position) =>
        putRoute('replace', keyOf(position), { kind: 'device', interfaceIndex, seg6 }),
      ),
    );
    const routes = await listRoutes(netlink, 'ipv6', PROBE_ROUTES);
    const faults = samples.map((sample, position) => {
      const refusal = refusals.get(position);
      if (refusal) return `the kernel refuses the route: ${refusal.reason}`;
      const kept = routes.find(({ metric }) => metric === keyOf(position).metric)?.seg6;
      return isSameData(kept, sample)
        ? undefined
        : 'the kernel accepts the route, but does not keep all of it';
    });
    return { faults, deviceAtFault: [...refusals.values()].some(({ code }) => DEVICE_FAULTS.includes(code)) };
  } finally {
    await netlink.batch(samples.map((_, position) => deleteRoute(keyOf(position))));
  }
}

async function faultsOf(netlink: Netlink, samples: readonly Seg6[]): Promise<(string | undefined)[]> {
  const { faults, deviceAtFault } = await probeOn(netlink, samples, LOOPBACK_INDEX);
  if (!deviceAtFault) return faults;
  // An earlier agent's device must not be removed, since its routes would go with it.
  const adopted = await findLink(netlink, ROUTE_DEVICE);
  const device = new RouteDevice(netlink);
  try {
    return (await probeOn(netlink, samples, await device.ensure(new Map()))).faults;
  } finally {
    if (!adopted) await device.remove();
  }
}

export class KernelFeatures {
  private constructor(readonly list: readonly Feature[]) {}

  static async probe(netlink: Netlink): Promise<KernelFeatures> {
    const segments = [NEXT_HOPS.ipv6];
    const candidates = new Map<string, Seg6 | string>(
      BEHAVIORS.map((behavior) => [formatBehavior(behavior), sampleOf(behavior)]),
    );
    for (const reduced of [false, true])
      candidates.set(encapsName(reduced), { type: 'seg6', segments, reduced });
    const samples = [...candidates.values()].filter((sample) => typeof sample !== 'string');
    const faults = await faultsOf(netlink, samples).catch((error: unknown) =>
      samples.map(() => messageOf(error)),
    );
    return new KernelFeatures(
      [...candidates].map(([name, sample]) => {
        const reason = typeof sample === 'string' ? sample : faults[samples.indexOf(sample)];
        return reason === undefined ? { name, supported: true } : { name, supported: false, reason };
      }),
    );
  }

  /** Why the kernel supports no SRv6 route at all. Undefined if it supports any. */
  get unavailableReason(): string | undefined {
    return this.list.some(({ supported }) => supported) ? undefined : this.list[0]?.reason;
  }

  /** Why the kernel cannot express this exactly, if it cannot. */
  behaviorFault(behavior: Behavior): string | undefined {
    const sample = sampleOf(behavior);
    if (typeof sample === 'string') return sample;
    const parts = [[], ...behavior.flavors.map((flavor) => [flavor])];
    return parts
      .map((flavors) => this.faultOf(formatBehavior({ name: behavior.name, flavors })))
      .find((fault) => fault !== undefined);
  }

  encapsFault(reduced: boolean): string | undefined {
    return this.faultOf(encapsName(reduced));
  }

  private faultOf(name: string): string | undefined {
    const feature = this.list.find((candidate) => candidate.name === name);
    return feature?.supported
      ? undefined
      : `this kernel lacks ${name}: ${feature?.reason ?? 'it was not probed'}`;
  }
}
