import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { eventually } from '../test/support/namespace.js';
import { Clos, LEAVES, runFrr, runSr6 } from './support/clos.js';
import { median, report, ROUNDS, sideBySide } from './support/figures.js';

const PROBE = fileURLToPath(new URL('support/probe.py', import.meta.url));
const FLOWS = 100;
/** Packets a second, in each direction. */
const RATE = 5000;
const SECONDS = 2;
const CUT_AFTER_MS = 300;

/** Probes both ways between the hosts, and gives the numbers of the packets that were lost. */
async function probe(hosts: Clos['hosts'], seconds: number, meanwhile = async () => {}): Promise<number[]> {
  const probes = hosts.map(({ namespace }, end) => {
    const settings = [FLOWS, RATE, seconds].map(String);
    const child = namespace.spawn('/usr/bin/python3', PROBE, hosts[1 - end].address, ...settings);
    child.stderr!.pipe(process.stderr);
    return { child, lines: createInterface(child.stdout!)[Symbol.asyncIterator]() };
  });
  for (const { lines } of probes) expect((await lines.next()).value).toBe('ready');
  for (const { child } of probes) child.stdin!.end('\n');
  await meanwhile();
  const lost = await Promise.all(probes.map(async ({ lines }) => JSON.parse((await lines.next()).value)));
  return lost.flat();
}

/** Each round has its own pair of leaves, since FRR can stay without a next hop after its link is mended. */
async function packetsLostToCut(clos: Clos, round: number): Promise<number> {
  const pairOf = <T>(all: T[]) => all.slice(2 * round, 2 * round + 2);
  const [leaves, hosts] = [pairOf(clos.leaves), pairOf(clos.hosts)];
  const [{ namespace, ports }] = leaves;
  const port = ports[round % ports.length];
  const carried = () => namespace.ipJson(`-s link show ${port}`)[0].stats64;
  await clos.converged(leaves);
  const before = carried();
  await eventually(async () => expect((await probe(hosts, 1)).length, 'lost without a cut').toBe(0));
  for (const way of ['rx', 'tx']) {
    expect(carried()[way].packets - before[way].packets, "the link's share").toBeGreaterThan(RATE / 20);
  }

  const lost = await probe(hosts, SECONDS, async () => {
    await sleep(CUT_AFTER_MS);
    namespace.ip(`link set ${port} down`);
  });
  const lostAtTheEnd = lost.filter((number) => number >= RATE * SECONDS - FLOWS);
  expect(lostAtTheEnd, 'every flow has recovered').toEqual([]);
  return lost.length;
}

function spread(lost: number[]): string {
  return `${median(lost)} packets (${Math.min(...lost)} to ${Math.max(...lost)})`;
}

test('traffic lost when a leaf loses a spine', async () => {
  const [sr6, frr] = [new Clos(), new Clos()];
  for (const router of frr.routers) await runFrr(router);
  for (const router of sr6.routers) await runSr6(router);
  await Promise.all([sr6.converged(), frr.converged()]);
  const cutting =
    (clos: Clos, round = 0) =>
    () =>
      packetsLostToCut(clos, round++);
  const lost = await sideBySide({ sr6: cutting(sr6), frr: cutting(frr) }, Math.min(2 * ROUNDS, LEAVES / 2));
  const [ours, theirs] = [median(lost.sr6), median(lost.frr)];
  report({
    work: 'traffic lost when a link is cut, 4 spines and 12 leaves',
    measured: `sr6 ${spread(lost.sr6)}, FRR ${spread(lost.frr)}, of ${2 * RATE} a second`,
    ratio: ours === theirs ? 1 : ours / theirs,
    target: { atMost: 1 },
  });
});
