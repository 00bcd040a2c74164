import { expect, test } from 'vitest';
import { Discovery } from '../../../src/agent/discovery/discovery.js';
import { Reloadable } from '../../../src/base/settings.js';
import {
  encodeRouterAdvertisement,
  encodeRouterSolicitation,
} from '../../../src/wire/router-advertisement.js';
import { RecordingLog } from '../../support/recording-log.js';
import { VirtualClock } from '../../support/virtual-clock.js';

const ETH1 = {
  name: 'eth1',
  index: 2,
  up: true,
  mtu: 1500,
  addresses: [{ address: 'fe80::1', prefixLength: 64 }],
};

function rig() {
  const clock = new VirtualClock();
  const log = new RecordingLog();
  const events: string[] = [];
  const socket = { broken: false, deliver: undefined };
  const settings = new Reloadable({ links: [{ interface: 'eth1' }] });
  const discovery = new Discovery(settings, {
    clock,
    log,
    discovered: (name, address) => events.push(`found ${address}%${name}`),
    openSocket(index, received) {
      if (socket.broken) throw new Error('too many open files');
      socket.deliver = received;
      events.push(`open ${index}`);
      return {
        send: (group) => events.push(group === 'ff02::1' ? 'advertise' : 'solicit'),
        close: () => events.push('close'),
      };
    },
  });
  return {
    clock,
    log,
    socket,
    settings,
    set: (changes = {}) => discovery.setInterfaces(new Map([['eth1', { ...ETH1, ...changes }]])),
    hear: (message: Buffer, hopLimit = 255) => socket.deliver({ message, source: 'fe80::2', hopLimit }),
    take: () => events.splice(0),
  };
}

test('discovery runs only while the interface is up with a link-local address, and follows its index', () => {
  const { set, take, clock } = rig();
  set({ up: false });
  set({ addresses: [] });
  expect(take()).toEqual([]);
  set();
  set({ mtu: 9000 });
  expect(take()).toEqual(['open 2', 'advertise', 'solicit']);
  set({ index: 3 });
  expect(take()).toEqual(['close', 'open 3', 'advertise', 'solicit']);
  set({ up: false });
  clock.advance(60_000);
  expect(take()).toEqual(['close']);
});

test('it asks quickly at first, and settles to an advertisement every 10 s once it has a neighbour', () => {
  const { set, take, clock, hear } = rig();
  set();
  clock.advance(700);
  expect(take().filter((event) => event === 'solicit')).toHaveLength(4);
  hear(encodeRouterAdvertisement());
  clock.advance(60_000);
  take();
  clock.advance(30_000);
  expect(take()).toEqual(['advertise', 'advertise', 'advertise']);
});

test('a new neighbour is answered before it is reported, and a known one is not answered', () => {
  const { set, take, clock, hear } = rig();
  set();
  take();
  hear(encodeRouterAdvertisement());
  expect(take()).toEqual(['advertise', 'found fe80::2%eth1']);
  clock.advance(20_000);
  take();
  hear(encodeRouterAdvertisement());
  expect(take()).toEqual(['found fe80::2%eth1']);
});

test('a burst of solicitations gets one answer at once and one later', () => {
  const { set, take, clock, hear } = rig();
  set();
  clock.advance(20_000);
  take();
  for (let count = 0; count < 50; count++) hear(encodeRouterSolicitation());
  expect(take()).toEqual(['advertise']);
  clock.advance(1000);
  expect(take()).toEqual(['advertise']);
});

test('an advertisement that has crossed a router is logged and ignored', () => {
  const { set, take, hear, log } = rig();
  set();
  take();
  hear(encodeRouterAdvertisement(), 254);
  expect(take()).toEqual([]);
  expect(log.lines).toMatchObject([{ fields: { reason: 'hop limit is 254, not 255' } }]);
});

test('a socket that cannot be opened is logged and tried again', () => {
  const { set, take, clock, socket, log } = rig();
  socket.broken = true;
  set();
  expect(log.lines[0].fields).toEqual({ interface: 'eth1', reason: 'too many open files' });
  socket.broken = false;
  clock.advance(100);
  expect(take()).toEqual(['open 2', 'advertise', 'solicit']);
});

test('discovery follows a reload: it stops on a link that is numbered in IPv6, and starts again without', () => {
  const { set, take, settings } = rig();
  set();
  take();
  settings.replace({ links: [{ interface: 'eth1', neighbor: '2001:db8::2' }] });
  expect(take()).toEqual(['close']);
  settings.replace({ links: [{ interface: 'eth1' }] });
  expect(take()).toEqual(['open 2', 'advertise', 'solicit']);
});
