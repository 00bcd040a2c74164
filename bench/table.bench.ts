import { expect, test } from 'vitest';
import { eventually } from '../test/support/namespace.js';
import { hostIn, scattered } from './support/feed.js';
import { median, report, rounded, sideBySide } from './support/figures.js';
import { TableRig, timeUntil, type Make } from './support/table-rig.js';

const TABLE = 100_000;

async function withRig<T>(make: Make, neighbors: number, measure: (rig: TableRig) => Promise<T>): Promise<T> {
  const rig = await TableRig.start(make, neighbors);
  const result = await measure(rig);
  await rig.stop();
  return result;
}

const load = (make: Make, count: number, reorder?: typeof scattered) => () =>
  withRig(make, 1, async (rig) => {
    const idle = rig.memory();
    const time = await rig.load(count, reorder);
    const memory = rig.memory();
    const stall = (await rig.agent?.view('status'))?.longestStall;
    await eventually(() => expect(rig.hasRoutes(count)).toBe(true));
    return { time, memory, idle, stall };
  });

test('a table goes from the wire to the kernel', async () => {
  const runs = await sideBySide({
    sr6: load('sr6', TABLE),
    FRR: load('FRR', TABLE),
    large: load('sr6', 10 * TABLE),
    scattered: load('sr6', TABLE, scattered),
    scatteredFRR: load('FRR', TABLE, scattered),
  });
  const of = (side: keyof typeof runs, figure: string) =>
    rounded(median(runs[side].map((run) => run[figure])));
  const [time, memory] = [of('sr6', 'time'), of('sr6', 'memory')];
  report({
    work: '100,000 prefixes, speed against FRR',
    measured: `${time} ms, FRR ${of('FRR', 'time')} ms`,
    ratio: of('FRR', 'time') / time,
    target: { atLeast: 2 },
  });
  report({
    work: 'the same, sent out of order',
    measured: `${of('scattered', 'time')} ms, FRR ${of('scatteredFRR', 'time')} ms`,
    ratio: of('scatteredFRR', 'time') / of('scattered', 'time'),
  });
  report({
    work: '100,000 prefixes, memory against FRR',
    measured: `${memory} MB, FRR ${of('FRR', 'memory')} MB`,
    ratio: memory / of('FRR', 'memory'),
    target: { atMost: 1.25 },
  });
  report({
    work: '1,000,000 prefixes, time against 100,000',
    measured: `${of('large', 'time')} ms`,
    ratio: of('large', 'time') / time,
    target: { atMost: 12 },
  });
  report({
    work: '1,000,000 prefixes, memory against 100,000',
    measured: `${of('large', 'memory')} MB`,
    ratio: of('large', 'memory') / memory,
    target: { atMost: 10 },
  });
  report({
    work: 'longest event-loop stall during the load',
    measured: `${of('sr6', 'stall')} ms at 100,000, ${of('large', 'stall')} ms at 1,000,000`,
  });
  report({ work: 'memory of the idle agent', measured: `${of('sr6', 'idle')} MB` });
});

/** The link is one hop away: where our own carrier goes, the kernel mends either router's groups by itself. */
const failLink = (make: Make, count: number) => () =>
  withRig(make, 2, async (rig) => {
    await rig.load(count);
    await eventually(() => expect(rig.hasRoutes(count)).toBe(true), 120_000);
    const [failing, surviving] = rig.neighbors;
    // Hosts from all over the table, the last first, whose traffic the failure would cost.
    const victims = [];
    for (let index = count - 1; index >= 0; index -= count / 40) {
      if ((await rig.leavesBy(hostIn(index))) === failing) victims.push(hostIn(index));
    }
    expect(victims.length).toBeGreaterThan(5);

    const sent = async () => (await rig.agent?.view('status'))?.netlinkRequests ?? 0;
    const before = await sent();
    const news = rig.feed.linkFailure(count);
    const start = performance.now();
    rig.peers[0].send(news);
    let time = 0;
    for (const host of victims)
      time = await timeUntil(async () => (await rig.leavesBy(host)) === surviving, 1, start);
    await eventually(() => expect(rig.hasRoutes(count, [surviving])).toBe(true), 120_000);
    return { time, messages: (await sent()) - before };
  });

test('a link fails under a table with two next hops', async () => {
  const runs = await sideBySide({
    sr6: failLink('sr6', TABLE),
    FRR: failLink('FRR', TABLE),
    small: failLink('sr6', 1000),
  });
  const of = (side: keyof typeof runs, figure: string) =>
    rounded(median(runs[side].map((run) => run[figure])));
  report({
    work: 'link failure under 100,000 routes, speed against FRR',
    measured: `${of('sr6', 'time')} ms, FRR ${of('FRR', 'time')} ms`,
    ratio: of('FRR', 'time') / of('sr6', 'time'),
    target: { atLeast: 10 },
  });
  report({
    work: 'its netlink messages, against 1,000 routes',
    measured: `${of('sr6', 'messages')}, against ${of('small', 'messages')}`,
    ratio: of('sr6', 'messages') / of('small', 'messages'),
    target: { atMost: 1 },
  });
});

const CHANGES = 200;

const changeOne = (count: number) => () =>
  withRig('sr6', 1, async (rig) => {
    await rig.load(count);
    const times = [];
    for (let added = count; added < count + CHANGES; added++) {
      const update = rig.feed.table(rig.neighbors[0], added, 1);
      const start = performance.now();
      rig.peers[0].send(update);
      times.push(await timeUntil(() => rig.routeCount() > added, 0, start));
    }
    await eventually(() => expect(rig.hasRoutes(count + CHANGES)).toBe(true));
    return median(times);
  });

test('one prefix changes', async () => {
  const runs = await sideBySide({ large: changeOne(TABLE), small: changeOne(1000) });
  const [large, small] = [rounded(median(runs.large)), rounded(median(runs.small))];
  report({
    work: 'one prefix changes among 100,000, time against 1,000',
    measured: `${large} ms, against ${small} ms`,
    ratio: large / small,
    target: { atMost: 2 },
  });
});
