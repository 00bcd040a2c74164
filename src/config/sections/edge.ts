import { familyOf, prefixContains, prefixOf, splitPrefix, type Prefix } from '../../base/ip.js';
import type { Config, EdgeConfig } from '../config.js';
import { refuseRepeats, type Field } from '../field.js';
import { interfacePattern, prefix } from '../values.js';

type OtherSections = Pick<Config, 'links' | 'externalPeers' | 'locators' | 'prefixes'>;

export const blockSchema = prefix.refine((value) => familyOf(value) === 'ipv6', 'expected an IPv6 prefix');

/** A locator block that also holds ordinary addresses cannot be filtered as a whole, so it is left out. */
function defaultBlocks({ locators, prefixes, externalPeers }: OtherSections): Prefix[] {
  const ordinary = [
    ...prefixes.map((entry) => splitPrefix(entry.prefix).address),
    ...externalPeers.flatMap((peer) => [
      peer.neighbor,
      ...peer.links.map(({ neighbor }) => neighbor),
      ...peer.announce.map((announced) => splitPrefix(announced).address),
    ]),
  ].filter((address) => !locators.some((locator) => prefixContains(locator.prefix, address)));
  return locators
    .map((locator) => prefixOf(splitPrefix(locator.prefix).address, locator.blockLength))
    .filter((block) => !ordinary.some((address) => prefixContains(block, address)));
}

export function readEdge(root: Field, others: OtherSections): EdgeConfig {
  const { links, externalPeers, locators } = others;
  const untrusted = root.at('untrusted').readList(interfacePattern);
  refuseRepeats(untrusted.entries.map(({ value, field }) => [value, field]));
  for (const { value, field } of untrusted.entries) {
    if (links.some((link) => link.interface === value)) field.refuse(`${value} is a link of the fabric`);
  }
  const written = root.at('sid-blocks');
  const blocks = written.raw === undefined ? defaultBlocks(others) : written.readList(blockSchema).values;
  const uncovered = locators
    .map((locator) => locator.prefix)
    .filter((own) => !blocks.some((block) => covers(block, own)));
  const peerings = externalPeers.flatMap((peer) => peer.links.map((link) => link.interface));
  const interfaces = [...new Set([...peerings, ...untrusted.values])];
  if (interfaces.length === 0) return { interfaces, blocks: [], partial: false };
  return {
    interfaces,
    blocks: [...new Set([...blocks, ...uncovered])],
    partial: written.raw === undefined && (uncovered.length > 0 || blocks.length === 0),
  };
}

function covers(outer: Prefix, inner: Prefix): boolean {
  const { address, length } = splitPrefix(inner);
  return splitPrefix(outer).length <= length && prefixContains(outer, address);
}
