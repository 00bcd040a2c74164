import { once } from 'node:events';
import { expect } from 'vitest';
import { Agent } from '../../support/agent.js';
import { eventually, Namespace } from '../../support/namespace.js';

/** Router n has AS 6500n, the locator fc00:0:n::/48, and the loopbacks 2001:db8:ff::n and 192.0.2.n. */
export function router(n: number, config: object = {}, asn = 65000 + n): Agent {
  const namespace = new Namespace();
  const prefixes = [`2001:db8:ff::${n}/128`, `192.0.2.${n}/32`];
  for (const prefix of prefixes) namespace.ip(`address add ${prefix} dev lo`);
  const identity = { asn, id: `192.0.2.${n}`, name: `r${n}` };
  return new Agent(
    { router: identity, locators: [{ prefix: `fc00:0:${n}::/48` }], prefixes, ...config },
    namespace,
  );
}

/** Joins two namespaces by interfaces of one name. `@` in the subnet is 1 on the first and 2 on the second. */
export function cable(a: Namespace, b: Namespace, name: string, ...subnets: string[]) {
  a.connect(name, b, name);
  for (const subnet of subnets) {
    a.ip(`address add ${subnet.replace('@', '1')} dev ${name}`);
    b.ip(`address add ${subnet.replace('@', '2')} dev ${name}`);
  }
}

export function linkLocal(namespace: Namespace, name: string): Promise<string> {
  return eventually(() => {
    const { local } = namespace
      .ipJson(`-6 address show dev ${name}`)[0]
      .addr_info.find(({ scope }) => scope === 'link');
    return local;
  });
}

export function startAll(...agents: Agent[]) {
  return Promise.all(agents.map((agent) => agent.start()));
}

export function expectNextHops(agent: Agent, prefix: string, ...hops: string[]) {
  return eventually(() => expect(agent.kernelNextHops(prefix)).toEqual(hops.sort()));
}

/** Waits until a ping between two loopbacks is answered. */
export function ping(agent: Agent, from: string, to: string) {
  return eventually(() => agent.namespace.run('ping', '-c1', '-W1', '-I', from, to));
}

/** Pings until it is told to end, and then gives the sequence numbers that were not answered. */
export function traffic({ namespace }: Agent, from: string, to: string) {
  const child = namespace.spawn('ping', '-n', '-i0.01', '-w110', '-I', from, to);
  let output = '';
  for (const stream of [child.stdout!, child.stderr!]) stream.on('data', (text) => (output += text));
  const answered = () => [...output.matchAll(/bytes from .*icmp_seq=(\d+)/g)].map(([, n]) => Number(n));
  return {
    answers: () => answered().length,
    async goOn() {
      const before = answered().length;
      await eventually(() => expect(answered().length).toBeGreaterThan(before + 30));
    },
    async end() {
      child.kill('SIGINT');
      await once(child, 'close');
      const seen = new Set(answered());
      const lost = Array.from({ length: Math.max(...seen) }, (_, n) => n + 1).filter((n) => !seen.has(n));
      return { to, lost, errors: output.match(/^(ping:|From) .*/gm) ?? [] };
    },
  };
}
