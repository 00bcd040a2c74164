/** What ip, bpftool and /proc say about an agent's host. */
import { execFile, execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { expect } from 'vitest';
import type { Agent } from '../../support/agent.js';

export const bpftool = (...words: string[]) =>
  JSON.parse(execFileSync('bpftool', ['-j', ...words], { encoding: 'utf8', maxBuffer: 64 << 20 }));

export function ownRoutes({ namespace }: Agent) {
  return Object.entries({ '-4': 32, '-6': 128 }).flatMap(([family, length]) =>
    namespace
      .ipJson(`${family} route show table all proto 80`)
      .map((route) => ({ ...route, prefix: route.dst.includes('/') ? route.dst : `${route.dst}/${length}` })),
  );
}

/** The kernel has the FIB's routes and no others, and no next hop or group that they do not use. */
export async function expectKernelEqualsFib(agent: Agent, locator: string) {
  const [rows, { entries, failures }] = await Promise.all([agent.view('routes'), agent.view('dataplane')]);
  expect(failures).toEqual([]);
  const wanted = Object.fromEntries([
    ...rows
      .filter(({ state }) => state === 'active')
      .map(({ prefix, nextHops }) => [
        prefix,
        nextHops.map((hop) => `${hop.gateway}%${hop.interface}`).sort(),
      ]),
    [locator, 'blackhole'],
    ...entries.map(({ prefix }) => [prefix, 'sr6-entry']),
  ]);
  const objects = new Map<number, object>(agent.namespace.ipJson('nexthop').map((each) => [each.id, each]));
  const unused = new Set(objects.keys());
  const hopsOf = (id: number): string[] => {
    unused.delete(id);
    const { group, gateway, dev } = objects.get(id);
    return group ? group.flatMap((member) => hopsOf(member.id)).sort() : [`${gateway}%${dev}`];
  };
  const routes = ownRoutes(agent).map(({ prefix, nhid, type, dev }) => [
    prefix,
    nhid ? hopsOf(nhid) : (type ?? dev),
  ]);
  expect(Object.fromEntries(routes)).toEqual(wanted);
  expect(routes).toHaveLength(Object.keys(wanted).length);
  expect([...unused]).toEqual([]);
}

export async function expectAnswers({ namespace }: Agent, pairs: string[][]) {
  const script = pairs.map(([from, to]) => `ping -qc1 -W1 -I ${from} ${to}`).join(' && ');
  await promisify(execFile)('ip', ['netns', 'exec', namespace.name, 'sh', '-c', script]);
}

export function attachments({ namespace }: Agent): { devname: string; kind: string; id: number }[] {
  return JSON.parse(namespace.run('bpftool', '-j', 'net')).flatMap(({ xdp, tc }) => [...xdp, ...tc]);
}

export function mapsOf(programs: number[]): number[] {
  const loaded = bpftool('prog', 'show').filter(({ id }) => programs.includes(id));
  return [...new Set<number>(loaded.flatMap(({ map_ids }) => map_ids))];
}

/** All that could pile up while an agent runs. Arrays and queues are left out, since their size is fixed. */
export function holdings(agent: Agent) {
  const hooks = attachments(agent);
  const ids = mapsOf(hooks.map(({ id }) => id));
  const maps = bpftool('map', 'show').filter(({ id, type }) => ids.includes(id) && !/array|queue/.test(type));
  const pid = execFileSync('ip', ['netns', 'pids', agent.namespace.name], { encoding: 'utf8' }).trim();
  expect(readFileSync(`/proc/${pid}/cmdline`, 'utf8')).toContain(agent.socket);
  return {
    hooks: hooks.map(({ devname, kind }) => `${devname} ${kind}`).sort(),
    entries: maps.map(({ id, name }) => `${name} ${bpftool('map', 'dump', 'id', String(id)).length}`).sort(),
    routes: ownRoutes(agent)
      .map(({ prefix }) => prefix)
      .sort(),
    descriptors: readdirSync(`/proc/${pid}/fd`).length,
  };
}
