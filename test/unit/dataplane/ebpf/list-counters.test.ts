import { afterAll, expect, test, vi } from 'vitest';
import { ListCounters, PersistentCounters } from '../../../../src/dataplane/ebpf/counters.js';
import { u32, u64 } from '../../../../src/dataplane/ebpf/layout.js';
import { RecordingLog } from '../../../support/recording-log.js';

function fakeMap(name: string) {
  const values = new Map<string, Buffer>();
  return {
    ...{ name, capacity: 8, valueSize: 16 },
    get: (key: Buffer) => values.get(key.toString('hex')),
    set: (key: Buffer, value: Buffer) => values.set(key.toString('hex'), value),
  };
}

// Unit tests share their modules, so these are loaded anew with the mock, and again without it afterwards.
vi.hoisted(() => vi.resetModules());
afterAll(() => void vi.resetModules());

// Here a program is the list of the maps that are bound to it, and is its own id.
vi.mock('../../../../src/linux/bpf/object.js', () => ({
  createHashMap: (name) => fakeMap(name),
  bindMap: (program, map) => program.push(map),
  openMapsOf: (program) => [...program],
  closeMaps: () => {},
}));

/** An agent that installs the lists, takes over from `earlier`, and then counts one packet on the first list. */
function agent(lists, earlier?) {
  const [program, map] = [[], fakeMap('list_counters')];
  const persistent = new PersistentCounters(program, new RecordingLog());
  const counters = new ListCounters(map, persistent);
  const [slot] = lists.map((list) => counters.allocate('p', list));
  if (earlier) persistent.openEarlier(earlier.program);
  persistent.inherit();
  map.set(u32(slot), Buffer.concat([u64(1n), u64(100n)]));
  const counts = [...counters.read(['p']).lists.get('p')].map(([key, { packets }]) => [key, packets]);
  return { program, packets: Object.fromEntries(counts) };
}

test('a list inherits from an agent that counted by position, and from then on by its key', () => {
  const byPosition = agent([{ id: '1.1' }]);
  const upgraded = agent([{ id: '1.1', key: 'a' }], byPosition);
  expect(upgraded.packets).toEqual({ a: 2 });
  const reordered = agent(
    [
      { id: '1.1', key: 'b' },
      { id: '1.2', key: 'a' },
    ],
    upgraded,
  );
  expect(reordered.packets).toEqual({ b: 1, a: 2 });
});

test('a policy can be edited more often than there are slots, and its total never falls', () => {
  const map = fakeMap('list_counters');
  const counters = new ListCounters(map);
  for (let edit = 1; edit <= 3 * map.capacity; edit++) {
    counters.releaseAllBut(new Set(['p']));
    map.set(
      u32(counters.allocate('p', { id: '1.1', key: `edit ${edit}` })),
      Buffer.concat([u64(1n), u64(100n)]),
    );
    expect(counters.read(['p']).policies.get('p').packets).toBe(edit);
  }
  expect([...counters.read(['p']).lists.get('p').keys()]).toEqual(
    [21, 22, 23, 24].map((edit) => `edit ${edit}`),
  );
});
