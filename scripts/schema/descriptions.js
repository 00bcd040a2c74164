// The description that an editor shows for each key. The manual's tables are the source, so a key without a row is an error.

/** Keys that the manual explains in prose, by the end of their path. */
const IN_PROSE = {
  router: "This router's identity.",
  dataplane: 'What handles SIDs and encapsulation: `auto` (the default), `ebpf` or `kernel`.',
  timers: 'The timers of sessions and of flooding.',
  limits: 'Bounds on what one peer may cost.',
  'bundle-members.te': 'TE attributes, by the name of the member.',
  'external-peers.links.interface': 'The interface of this way to the peer.',
  'external-peers.links.neighbor': "The peer's address on this link.",
  'external-peers.links.weight': "This link's share of the traffic, 1 to 255. Default: `1`.",
  'segment-lists.weight': "This list's share of the flows, 1 to 65535. Default: `1`.",
  'segments.from': 'The node at which the link starts.',
  'segments.to': 'The node at which the link ends.',
  ...Object.fromEntries(
    ['policies.to', 'segments'].flatMap((parent) => [
      [`${parent}.peer`, 'The external peer to leave by.'],
      [`${parent}.peer-set`, 'The set of external peers to leave by.'],
      [`${parent}.at`, 'The egress router, by name or router id.'],
      [`${parent}.interface`, 'Picks one of parallel links, by its name at the near end.'],
      [`${parent}.member`, 'Picks one port of a bundle.'],
    ]),
  ),
};

const LAB = {
  nodes: 'The routers by name, each with any configuration of its own.',
  'nodes.loopback': "The node's own addresses, which it advertises.",
  defaults: 'Configuration for every node.',
  hosts: 'Plain hosts, by name.',
  'hosts.behind': 'The node that the host is attached to.',
  peers: 'Routers of other ASes, run by FRR, by name.',
  'peers.asn': "The peer's AS number.",
  'peers.networks': 'The prefixes that the peer announces, and answers in.',
  links: 'The cables: `[a, b]`, or a mapping with `between` and configuration for both ends.',
  'links.between': 'The two nodes, or a node and a peer.',
  'links.numbered': 'Gives the link addresses of this family.',
  'links.mtu': 'The MTU of both ends. Default: `9000`.',
  'links.members': 'Makes the link a bundle of so many cables.',
  'links.ends': 'Configuration for one end alone, by the name of its node.',
};

/** Where to look after the sections that a path names. */
const SHARED_SECTIONS = ['Passwords and TTL security', 'untrusted and sid-blocks', 'sessions'];

const withoutLinks = (text) => text.replace(/\[([^\]]+)\]\([^)]+\)/g, '$1');
const cellsOf = (row) =>
  row
    .split('|')
    .slice(1, -1)
    .map((cell) => withoutLinks(cell.trim()));

function readSection(lines) {
  const rows = new Map();
  let header = [];
  lines.forEach((line, index) => {
    if (!line.startsWith('|')) return;
    if (!lines[index - 1].startsWith('|')) header = cellsOf(line.toLowerCase());
    if (header[0] !== 'key') return;
    const [keys, second, meaning] = cellsOf(line);
    const hasDefault = header[1] === 'default' && !['', 'none', 'required'].includes(second);
    for (const [, key] of keys.matchAll(/`(.+?)`/g))
      rows.set(key, hasDefault ? `${meaning} Default: ${second}.` : meaning);
  });
  const [paragraph] = lines.join('\n').trim().split('\n\n');
  return { rows, summary: /^.*?\.(?= |$)/.exec(withoutLinks(paragraph).replaceAll('\n', ' '))?.[0] };
}

export function describer(manual) {
  const sections = new Map(
    manual.split(/^#+ /m).map((text) => {
      const [title, ...lines] = text.split('\n');
      return [title, readSection(lines)];
    }),
  );
  const find = (path) => {
    const key = path.at(-1);
    if (path.length === 1) {
      return IN_PROSE[key] ?? sections.get(key)?.summary ?? sections.get(SHARED_SECTIONS[1]).rows.get(key);
    }
    const prose = [3, 2].map((length) => IN_PROSE[path.slice(-length).join('.')]);
    const titles = [...path.slice(0, -1).reverse(), ...SHARED_SECTIONS];
    return [...prose, ...titles.map((title) => sections.get(title)?.rows.get(key))].find(Boolean);
  };
  const inConfig = (path) => {
    const description = find(path);
    if (!description) throw new Error(`docs/configuration.md does not describe ${path.join('.')}`);
    return description;
  };
  const inLab = (path) => {
    if (LAB[path.join('.')]) return LAB[path.join('.')];
    const rest = path.slice(path[1] === 'ends' ? 2 : 1);
    if (path[0] !== 'links') return inConfig(rest);
    return inConfig([
      sections.get('external-peers').rows.has(rest[0]) && !sections.get('links').rows.has(rest[0])
        ? 'external-peers'
        : 'links',
      ...rest,
    ]);
  };
  return { inConfig, inLab };
}
