import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { systemClock } from '../../../src/agent/system-clock.js';
import { TcpConnection } from '../../../src/agent/transport/tcp-connection.js';
import { Liveness } from '../../../src/control/bgp/session/liveness.js';
import { temporaryDirectory } from '../../support/agent.js';
import { eventually } from '../../support/namespace.js';

/** A connection over a Unix socket, and its far end. */
async function connection(data: (bytes: Buffer) => void): Promise<Socket> {
  const path = join(temporaryDirectory(), 'socket');
  const server = createServer().listen(path);
  const far = connect(path);
  const [[near]] = await Promise.all([once(server, 'connection'), once(far, 'connect')]);
  server.close();
  onTestFinished(() => [far, near].forEach((socket) => socket.destroy()));
  for (const key of ['localAddress', 'remoteAddress']) Object.defineProperty(near, key, { value: '::1' });
  TcpConnection.wrap(near)!.listen({ data, drained: () => undefined, closed: () => undefined });
  return far;
}

function stall(milliseconds: number) {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);
}

test('timers run between the slices of a flood', async () => {
  const flood = Buffer.alloc(2 << 20);
  let [total, sinceTimer, longest] = [0, 0, 0];
  const timer = setInterval(() => (sinceTimer = 0), 1);
  onTestFinished(() => clearInterval(timer));
  const far = await connection(({ length }) => {
    total += length;
    longest = Math.max(longest, (sinceTimer += length));
    stall(3);
  });
  far.write(flood);
  await eventually(() => expect(total).toBe(flood.length));
  expect(longest).toBeLessThanOrEqual(2 * 65_536);
});

test.each([19, 65_536])(
  'after a stall that follows %i bytes, input is read before the hold timer counts',
  async (size) => {
    let [reads, readsAtExpiry] = [0, 0];
    const liveness = new Liveness(systemClock, {
      sendKeepalive: () => undefined,
      expired: () => (readsAtExpiry = reads),
    });
    const far = await connection(() => {
      if (++reads === 1) liveness.setHoldTime(20);
      liveness.heard();
      if (reads > 4) return;
      far.write(Buffer.alloc(size));
      stall(40);
    });
    far.write(Buffer.alloc(size));
    await eventually(() => expect(readsAtExpiry).toBeGreaterThan(4));
  },
);
