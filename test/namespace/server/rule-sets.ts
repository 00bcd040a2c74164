/** Firewalls in the manner of those that servers run. Each forwards from `inside` to the `links`, and answers back. */
import type { Namespace } from '../../support/namespace.js';
import { TCP_PORT } from '../../support/tcp.js';

export interface Sides {
  inside: string;
  links: string[];
}

function iptables(
  host: Namespace,
  flavour: 'nft' | 'legacy',
  rules: string[],
  tools = ['iptables', 'ip6tables'],
) {
  for (const tool of tools)
    for (const rule of rules) host.run(`${tool}-${flavour}`, '-w', ...rule.split(' '));
}

/** It drops what is not a container's, masquerades, and publishes one port. */
export function docker(
  host: Namespace,
  { inside }: Sides,
  [ipv6, ipv4]: string[],
  containers: string[] = [],
) {
  iptables(host, 'nft', [
    '-P FORWARD DROP',
    `-A FORWARD -o ${inside} -m conntrack --ctstate RELATED,ESTABLISHED -j ACCEPT`,
    `-A FORWARD ! -i ${inside} -o ${inside} -p tcp --dport ${TCP_PORT} -j ACCEPT`,
    `-A FORWARD -i ${inside} ! -o ${inside} -j ACCEPT`,
  ]);
  for (const [index, [tool, subnet]] of [
    ['ip6tables', ipv6],
    ['iptables', ipv4],
  ].entries()) {
    const target = index === 0 ? `[${containers[index]}]` : containers[index];
    const publish = `-t nat -A PREROUTING -m addrtype --dst-type LOCAL -p tcp --dport 80 -j DNAT --to ${target}:${TCP_PORT}`;
    const masquerade = `-t nat -A POSTROUTING -s ${subnet} ! -o ${inside} -j MASQUERADE`;
    iptables(host, 'nft', containers.length > 0 ? [masquerade, publish] : [masquerade], [tool]);
  }
}

/** With legacy iptables, which sends no notice of its rules. */
export function ufw(host: Namespace, { inside, links }: Sides) {
  const state = (chain: string) => [
    `-A ${chain} -m conntrack --ctstate RELATED,ESTABLISHED -j ACCEPT`,
    `-A ${chain} -m conntrack --ctstate INVALID -j DROP`,
  ];
  iptables(host, 'legacy', ['-A INPUT -p ipv6-icmp -j ACCEPT'], ['ip6tables']);
  iptables(host, 'legacy', [
    '-A INPUT -i lo -j ACCEPT',
    '-A INPUT -p tcp --dport 179 -j ACCEPT',
    ...state('INPUT'),
    ...state('FORWARD'),
    ...links.flatMap((link) => [
      `-A INPUT -i ${link} -p tcp --dport ${TCP_PORT} -j ACCEPT`,
      `-A FORWARD -i ${inside} -o ${link} -j ACCEPT`,
      `-A FORWARD -i ${link} -o ${inside} -p tcp --dport ${TCP_PORT} -j ACCEPT`,
    ]),
    '-P INPUT DROP',
    '-P FORWARD DROP',
  ]);
}

/** Zones by interface, and a strict reverse-path check of both families. */
export function firewalld(host: Namespace, { inside, links }: Sides) {
  const zone = `{ ${links.join(', ')} }`;
  host.sysctl('net.ipv4.conf.all.rp_filter=1');
  host.run(
    'nft',
    `table inet zones {
      chain before { type filter hook prerouting priority 10
        icmpv6 type { nd-router-advert, nd-neighbor-solicit } accept
        meta nfproto ipv6 fib saddr . mark . iif oif missing drop
      }
      chain through { type filter hook forward priority 10
        ct state { established, related } accept
        ct status dnat accept
        ct state invalid drop
        iifname ${inside} oifname ${zone} accept
        iifname ${zone} oifname ${inside} tcp dport ${TCP_PORT} accept
        reject with icmpx admin-prohibited
      }
    }`,
  );
}

/** Adds a counting rule for each name, with a verdict if the text has one. The function gives a rule's packets. */
export function watch(host: Namespace, hook: string, rules: Record<string, string>) {
  const lines = Object.entries(rules).map(([name, rule]) =>
    rule.replace(/( drop)?$/, (verdict) => ` counter${verdict} comment "${name}"`),
  );
  host.run(
    'nft',
    `table inet watch { chain ${hook} { type filter hook ${hook} priority -5; ${lines.join('; ')}; }; }`,
  );
  return (name: string) =>
    Number(new RegExp(`packets (\\d+) [^\\n]*"${name}"`).exec(host.run('nft', 'list table inet watch'))![1]);
}
