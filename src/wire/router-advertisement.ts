/** Router solicitations and advertisements (RFC 4861 §4.1, §4.2). Their checksum is left to the kernel. */
import { isLinkLocal, type Address } from '../base/ip.js';

export const ALL_NODES = 'ff02::1';
export const ALL_ROUTERS = 'ff02::2';

const SOLICITATION = { type: 133, length: 8 };
const ADVERTISEMENT = { type: 134, length: 16 };
const SOURCE_LINK_LAYER_ADDRESS = 1;

export type RouterMessage =
  { readonly type: 'solicitation' | 'advertisement' } | { readonly type: 'invalid'; readonly fault: string };

export function encodeRouterSolicitation(mac?: string): Buffer {
  return encode(SOLICITATION, mac);
}

/** Every field is zero: with a router lifetime of 0 no host takes us as its default router, or learns a setting. */
export function encodeRouterAdvertisement(mac?: string): Buffer {
  return encode(ADVERTISEMENT, mac);
}

function encode({ type, length }: typeof SOLICITATION, mac: string | undefined): Buffer {
  const header = Buffer.alloc(length);
  header[0] = type;
  if (mac === undefined) return header;
  const address = Buffer.from(mac.replaceAll(':', ''), 'hex');
  const option = Buffer.alloc(Math.ceil((2 + address.length) / 8) * 8);
  option.set([SOURCE_LINK_LAYER_ADDRESS, option.length / 8, ...address]);
  return Buffer.concat([header, option]);
}

/** Applies the checks of RFC 4861 §6.1.1 and §6.1.2. */
export function decodeRouterMessage(message: Buffer, source: Address, hopLimit: number): RouterMessage {
  const invalid = (fault: string): RouterMessage => ({ type: 'invalid', fault });
  const kind = [SOLICITATION, ADVERTISEMENT].find(({ type }) => type === message[0]);
  if (!kind) return invalid('not a router solicitation or advertisement');
  if (hopLimit !== 255) return invalid(`hop limit is ${hopLimit}, not 255`);
  if (message.length < kind.length) return invalid(`shorter than ${kind.length} octets`);
  if (message[1] !== 0) return invalid('code is not 0');
  if (kind === ADVERTISEMENT && !isLinkLocal(source)) return invalid('source is not link-local');

  for (let offset = kind.length; offset < message.length;) {
    const length = (message[offset + 1] ?? 1) * 8;
    if (length === 0) return invalid('an option has length 0');
    if (offset + length > message.length) return invalid('an option overruns the message');
    if (source === '::' && message[offset] === SOURCE_LINK_LAYER_ADDRESS) {
      return invalid('a link-layer address comes from the unspecified address');
    }
    offset += length;
  }
  return { type: kind === ADVERTISEMENT ? 'advertisement' : 'solicitation' };
}
