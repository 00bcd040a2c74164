// A TCP transfer whose two ends each print the SHA-256 of what they saw.
//
//   transfer.js receive          prints "listening" first, and serves one connection
//   transfer.js send HOST MIB
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout } from 'node:timers';

const PORT = 5001;
const [role, host, mebibytes] = process.argv.slice(2);
const hash = createHash('sha256');

setTimeout(() => {
  console.error('the transfer has stalled');
  process.exit(1);
}, 60_000).unref();

if (role === 'receive') {
  const server = createServer().listen(PORT, () => console.log('listening'));
  const [socket] = await once(server, 'connection');
  server.close();
  for await (const chunk of socket) hash.update(chunk);
} else {
  const data = randomBytes(Number(mebibytes) * 2 ** 20);
  hash.update(data);
  await once(connect(PORT, host).end(data).resume(), 'close');
}
console.log(hash.digest('hex'));
