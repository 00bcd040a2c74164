import { distance } from 'fastest-levenshtein';
import { isPattern } from '../../../base/interface-pattern.js';
import { isLinkLocal } from '../../../base/ip.js';
import { describeUnmatched } from '../../../dataplane/host/interface-lists.js';
import { readSysctl } from '../../../linux/sysctl.js';
import { command, note, ok, problem, renameInterface, setSysctl, warning, type Finding } from '../finding.js';
import type { Device } from '../inventory.js';
import type { Survey } from '../survey.js';

/** The largest edit distance at which one name is taken for a misspelling of another. */
const MAX_TYPO_EDITS = 2;
const ADDR_GEN_MODE = { eui64: 0, none: '1' };

function missingInterfaces({ config, lists, file, devices, links }: Survey): Finding[] {
  if (!config || !lists || file === undefined) return [];
  const single = [
    ...links.map(({ name }) => name),
    ...[...config.prefixes, ...config.sids].map((entry) => entry.interface),
  ];
  const named = [...single, ...lists.edge.interfaces, ...Object.keys(lists.ebpf.interfaces)];
  const spare = new Set(
    devices.flatMap(({ name, role }) => (role === 'link' && !named.includes(name) ? name : [])),
  );
  return lists.unmatched.map((name) => {
    if (isPattern(name)) return warning(describeUnmatched(name), 'ip -brief link');
    const fault = config.links.some((link) => link.interface === name) ? problem : warning;
    const [likely] = [...spare].sort((a, b) => distance(name, a) - distance(name, b));
    if (likely === undefined || distance(name, likely) > MAX_TYPO_EDITS)
      return fault(`there is no ${name}; create it, or name one of those that there are`, 'ip -brief link');
    spare.delete(likely);
    return fault(`there is no ${name}; did you mean ${likely}?`, renameInterface(file, name, likely));
  });
}

function addLinkLocal({ name, mac = '' }: Device): string {
  const mode = `net/ipv6/conf/${name}/addr_gen_mode`;
  if (readSysctl(mode) === ADDR_GEN_MODE.none) return setSysctl(mode, ADDR_GEN_MODE.eui64);
  const groups = mac.replaceAll(':', '').match(/.{4}/g) ?? ['1'];
  return command('ip', 'address', 'add', `fe80::${groups.join(':')}/64`, 'dev', name);
}

function faultOf(link: Device, { devices, file, linkFault }: Survey): Finding | undefined {
  const { name } = link;
  const master = devices.find(({ index }) => index === link.port?.master);
  if (master?.kind === 'vrf')
    return linkFault(
      `${name} is in the VRF ${master.name}, and sr6 routes in the main table`,
      command('ip', 'link', 'set', 'dev', name, 'nomaster'),
    );
  if (master && file !== undefined)
    return linkFault(
      `${name} is a port of ${master.name}, which receives its packets`,
      renameInterface(file, name, master.name),
    );
  if (!link.enabled) return linkFault(`${name} is down`, command('ip', 'link', 'set', 'dev', name, 'up'));
  // A missing carrier has no fix that could run on this host.
  if (!link.up) return note(`${name} has no carrier: look at its cable and its far end`);
  // Without IPv6 there is no address either, and another check names the cause.
  const hasIpv6 = readSysctl(`net/ipv6/conf/${name}/disable_ipv6`) === '0';
  if (hasIpv6 && link.mac !== undefined && !link.addresses.some(({ address }) => isLinkLocal(address)))
    return linkFault(
      `${name} has no link-local address, which finding its neighbour needs`,
      addLinkLocal(link),
    );
  return undefined;
}

export function checkInterfaces(survey: Survey): Finding[] {
  const { links, config, agent } = survey;
  const faults = links.map((link) => faultOf(link, survey));
  const sound = links.filter((_, position) => !faults[position]).map(({ name }) => name);
  const findings = [
    ...(sound.length > 0 ? [ok(`up: ${sound.join(', ')}`)] : []),
    ...missingInterfaces(survey),
    ...faults.filter((fault) => fault !== undefined),
  ];
  if (findings.length === 0)
    return [note(config ? 'the configuration has no links' : 'none that is up could be a link')];
  if (config || agent?.links) return findings;
  return [...findings, note('these are the links that "sr6 init" would choose; -c FILE checks yours')];
}
