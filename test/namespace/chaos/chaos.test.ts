import { readFileSync } from 'node:fs';
import { expect, onTestFailed, test } from 'vitest';
import { eventually } from '../../support/namespace.js';
import { seededRandom } from '../../support/random.js';
import { cable, router, startAll } from '../agent/routers.js';
import {
  attachments,
  bpftool,
  expectAnswers,
  expectKernelEqualsFib,
  holdings,
  mapsOf,
  ownRoutes,
} from './witness.js';

const ROUNDS = Number(process.env.SR6_CHAOS_ROUNDS ?? 4);
const SEED = Number(process.env.SR6_CHAOS_SEED ?? 1);
const FAULTS_PER_ROUND = 2;

const NODES = [1, 2, 3, 4, 5];
/** Each router has three links or more, and any two links can fail without a partition. */
const LINKS = ['12', '23', '34', '45', '15', '13', '24', '35'].map((ends) => ({
  name: `eth${ends}`,
  ends: [...ends].map(Number),
}));
const linksOf = (n: number) => LINKS.filter(({ ends }) => ends.includes(n));
const loopbacks = (n: number) => [`2001:db8:ff::${n}`, `192.0.2.${n}`];
/** A router steers this address of the next one into a policy, so that SIDs and maps carry packets too. */
const steered = (n: number) => `2001:db8:900::${n}`;
const next = (n: number) => (n % NODES.length) + 1;

function settings(n: number, metric = () => 10) {
  const to = `r${next(n)}`;
  return {
    links: linksOf(n).map(({ name }) => ({ interface: name, metric: metric() })),
    policies: [{ name: 'next', steer: [`${steered(next(n))}/128`], to, paths: [{ segments: [to] }] }],
    timers: { hold: '3s', 'connect-retry': '200ms' },
    'graceful-restart': { 'restart-time': '8s' },
  };
}

test(
  'a fabric heals after each round of faults, and leaks nothing',
  { timeout: (ROUNDS + 2) * 60_000 },
  async () => {
    const { below, pick } = seededRandom(SEED);
    const story: string[] = [];
    onTestFailed(() => console.error(`SR6_CHAOS_SEED=${SEED}\n${story.join('\n')}`));
    const agents = NODES.map((n) => router(n, settings(n)));
    const at = (n: number) => agents[n - 1];
    for (const n of NODES) at(n).namespace.ip(`address add ${steered(n)}/128 dev lo`);
    for (const { name, ends } of LINKS) cable(at(ends[0]).namespace, at(ends[1]).namespace, name);

    /** How to mend each link that is out of order. */
    const broken = new Map<string, () => void>();
    const programs = new Set<number>();
    const maps = new Set<number>();
    const breakLink = (harm: (n: number, name: string) => () => void) => (n: number) => {
      const { name } = pick(linksOf(n).filter((link) => !broken.has(link.name)));
      broken.set(name, harm(n, name));
      return name;
    };
    const faults: Record<string, (n: number) => unknown> = {
      cut: breakLink((n, name) => {
        at(n).namespace.ip(`link set ${name} down`);
        return () => at(n).namespace.ip(`link set ${name} up`);
      }),
      silence: breakLink((n, name) => {
        const chain = `chain lose { type filter hook egress device ${name} priority 0; policy drop; }`;
        at(n).namespace.run('nft', `table netdev ${name} { ${chain}; }`);
        return () => at(n).namespace.run('nft', `delete table netdev ${name}`);
      }),
      kill: async (n) => {
        await at(n).stop('SIGKILL');
        await at(n).start();
      },
      reload: (n) => reload(n, () => 10 * (1 + below(3))),
      'delete routes': (n) => {
        const doomed = ownRoutes(at(n)).filter((_, position) => position % 2 === 0);
        at(n).namespace.run(
          'sh',
          '-c',
          `${doomed.map(({ prefix }) => `ip route del ${prefix} metric 2080;`).join('')} true`,
        );
      },
      'delete next hops': (n) => void at(n).namespace.run('sh', '-c', 'ip nexthop flush; true'),
      detach: (n) => void at(n).namespace.run('tc', 'qdisc', 'del', 'dev', 'sr6-entry', 'clsact'),
      'delete the veth pair': (n) => void at(n).namespace.ip('link del sr6-entry'),
    };

    async function reload(n: number, metric?: () => number) {
      const count = () => at(n).output.split('reloaded the configuration').length;
      const before = count();
      at(n).configure({ ...JSON.parse(readFileSync(at(n).configFile, 'utf8')), ...settings(n, metric) });
      at(n).signal('SIGHUP');
      await eventually(() => expect(count()).toBeGreaterThan(before));
    }

    async function expectHealthy(n: number) {
      const sessions = (await at(n).view('neighbors')).filter(({ state }) => state === 'established');
      const working = linksOf(n).filter(({ name }) => !broken.has(name));
      expect(sessions.map((session) => session.interface).sort()).toEqual(
        working.map(({ name }) => name).sort(),
      );
      await expectKernelEqualsFib(at(n), `fc00:0:${n}::/48`);
      const pairs = NODES.filter((far) => far !== n).flatMap((far) =>
        loopbacks(n).map((from, family) => [from, loopbacks(far)[family]]),
      );
      await expectAnswers(at(n), [...pairs, [loopbacks(n)[0], steered(next(n))]]);
    }

    async function settle() {
      await eventually(async () => {
        for (const n of NODES) await expectHealthy(n);
      });
      for (const { id } of agents.flatMap(attachments)) programs.add(id);
      for (const id of mapsOf([...programs])) maps.add(id);
    }

    function mendLinks() {
      for (const mend of broken.values()) mend();
      broken.clear();
    }

    await startAll(...agents);
    await settle();
    // Each link has its End.X SID, and each policy its entry, only a moment after the first packets pass.
    let baseline = agents.map(holdings);
    await eventually(() => {
      const earlier = baseline;
      expect((baseline = agents.map(holdings))).toEqual(earlier);
    });

    // Drawn without putting back, so that even a short run has every kind.
    let deck: string[] = [];
    for (let round = 1; round <= ROUNDS; round++) {
      mendLinks();
      const spared = [...NODES];
      for (let count = 0; count < FAULTS_PER_ROUND; count++) {
        if (deck.length === 0) deck = Object.keys(faults);
        const [kind] = deck.splice(below(deck.length), 1);
        const [n] = spared.splice(below(spared.length), 1);
        story.push(`round ${round}: ${kind} at r${n} ${(await faults[kind](n)) ?? ''}`);
      }
      await settle();
    }

    story.push('the end: all links mended');
    mendLinks();
    await Promise.all(NODES.map((n) => reload(n)));
    await settle();
    await eventually(() => expect(agents.map(holdings)).toEqual(baseline));

    expect(await Promise.all(agents.map((agent) => agent.stop()))).toEqual(NODES.map(() => 0));
    for (const agent of agents) {
      expect([ownRoutes(agent), agent.namespace.ipJson('nexthop'), attachments(agent)]).toEqual([[], [], []]);
      expect(agent.namespace.ip('link')).not.toContain('sr6-');
    }
    // Those of killed agents too. A pin would keep its object alive.
    await eventually(() => {
      expect(bpftool('prog', 'show').filter(({ id }) => programs.has(id))).toEqual([]);
      expect(bpftool('map', 'show').filter(({ id }) => maps.has(id))).toEqual([]);
    });
  },
);
