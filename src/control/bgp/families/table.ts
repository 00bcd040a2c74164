/** The address families that sr6 runs, in the order in which an OPEN lists them. wire/family.ts has their codes. */
import type { IpFamily, Prefix } from '../../../base/ip.js';
import { prefix } from '../../../wire/codec.js';
import { Reader } from '../../../wire/reader.js';
import { checkNlri } from '../../lsdb/validation.js';
import { BgpLsSpf } from './bgp-ls-spf.js';
import { BgpLs } from './bgp-ls/bgp-ls.js';
import { readNlri } from './bgp-ls/validation.js';
import type { AddressFamily, FamilyContext, FamilyHandler } from './family.js';
import { Unicast } from './unicast/unicast.js';

export interface Row extends AddressFamily {
  createHandler(context: FamilyContext): FamilyHandler;
}

/** Checks that the handler takes the NLRI that the row decodes. */
function row<Nlri>(
  Handler: new (family: AddressFamily<Nlri>, context: FamilyContext) => FamilyHandler,
  family: AddressFamily<Nlri>,
): Row {
  return { ...family, createHandler: (context) => new Handler(family, context) };
}

function prefixOf(version: IpFamily): (bytes: Buffer) => Prefix {
  return (bytes) => prefix.decode(new Reader(bytes, version));
}

export const FAMILY_TABLE: readonly Row[] = [
  row(BgpLsSpf, {
    name: 'bgp-ls-spf',
    title: 'BGP-LS-SPF',
    peers: { link: 'required', session: 'required' },
    decodeNlri: checkNlri,
    nextHops: ['ipv6', 'ipv4'],
    restart: { forwards: true, essential: true, deferred: true, endOfRib: 'always' },
  }),
  row(BgpLs, {
    name: 'bgp-ls',
    title: 'BGP-LS',
    peers: { link: 'optional', session: 'optional', controller: 'required' },
    decodeNlri: readNlri,
    nextHops: ['ipv6', 'ipv4'],
    // Wireshark 4.0 reports this family's End-of-RIB as malformed.
    restart: { forwards: false, essential: false, deferred: true, endOfRib: 'when-awaited' },
  }),
  row(Unicast, {
    name: 'ipv6-unicast',
    title: 'IPv6',
    peers: { external: 'optional' },
    decodeNlri: prefixOf('ipv6'),
    nextHops: ['ipv6'],
    // What we announce comes from the configuration alone, so it need not wait for a restart to end.
    restart: { forwards: true, essential: false, deferred: false, endOfRib: 'always' },
  }),
  row(Unicast, {
    name: 'ipv4-unicast',
    title: 'IPv4',
    peers: { external: 'optional' },
    decodeNlri: prefixOf('ipv4'),
    nextHops: ['ipv4', 'ipv6'],
    extendedNextHop: true,
    restart: { forwards: true, essential: false, deferred: false, endOfRib: 'always' },
  }),
];
