/** The routes that the device needs for a test of these SIDs. */
import { UserError } from '../../base/errors.js';
import {
  addressToBigInt,
  familyOf,
  ipv6FromBigInt,
  prefixContains,
  type Address,
  type Prefix,
} from '../../base/ip.js';
import { GATEWAYS, NETWORKS, NEXT_CSID_LENGTH, type Side } from './addresses.js';
import { decapsulates } from './model.js';
import { crossConnects, type DeviceSid } from './sids.js';

export interface Route {
  readonly prefix: Prefix;
  readonly side: Side;
  readonly gateway: Address;
}

/** Where a packet goes once the device has shifted its own CSID out. */
function nextCsidPrefix(sid: Address, blockLength: number, nextCsid: number): Prefix {
  const rest = BigInt(128 - blockLength);
  const block = (addressToBigInt(sid) >> rest) << rest;
  const address = ipv6FromBigInt(block | (BigInt(nextCsid) << (rest - BigInt(NEXT_CSID_LENGTH))));
  return `${address}/${blockLength + NEXT_CSID_LENGTH}`;
}

export function routesNeeded(sids: readonly DeviceSid[], nextCsid: number): Route[] {
  const prefixes = new Map<Prefix, Side>();
  for (const side of ['send', 'receive'] as const) {
    prefixes.set(NETWORKS[side].ipv6, side);
    if (sids.some((sid) => decapsulates(sid, 'ipv4'))) prefixes.set(NETWORKS[side].ipv4, side);
  }
  for (const own of sids) {
    if (own.format && !crossConnects(own)) {
      prefixes.set(nextCsidPrefix(own.sid, own.format.blockLength, nextCsid), 'receive');
    }
  }
  return [...prefixes].map(([prefix, side]) => {
    const clash = sids.find(({ sid }) => prefixContains(prefix, sid));
    if (clash) {
      const remedy = prefix === NETWORKS[side].ipv6 ? '' : '; choose another CSID with --next-csid';
      throw new UserError(`the SID ${clash.sid} is in ${prefix}, which the test packets go to${remedy}`);
    }
    return { prefix, side, gateway: GATEWAYS[side][familyOf(prefix)] };
  });
}

export function describeSetup(
  sids: readonly DeviceSid[],
  routes: readonly Route[],
  names: Record<Side, string>,
): string {
  const lines = routes.map(
    ({ prefix, gateway, side }) => `  ${prefix} via ${gateway}, on its link to ${names[side]}`,
  );
  if (sids.some(crossConnects)) {
    const { ipv6, ipv4 } = GATEWAYS.receive;
    lines.push(
      `Its End.X, End.DX6 and End.DX4 SIDs must lead to ${names.receive}, such as to ${ipv6} or ${ipv4}.`,
    );
  }
  return ['The device needs these routes:', ...lines].join('\n');
}
