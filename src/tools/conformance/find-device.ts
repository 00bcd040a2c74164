import { setTimeout as sleep } from 'node:timers/promises';
import { UserError } from '../../base/errors.js';
import type { Address } from '../../base/ip.js';
import { GATEWAYS } from './addresses.js';
import { senderOf } from './frames.js';
import { answersDeviceQuery, deviceQuery } from './neighbors.js';
import type { Port } from './port.js';

/** MAX_MULTICAST_SOLICIT of RFC 4861 §10. */
const QUERIES = 3;

/** The MAC address of the neighbour with that address, or else of the only router on the link. */
export async function findDevice(port: Port, address: Address | undefined, wait: number): Promise<string> {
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
