import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { promisify } from 'node:util';
import type { Namespace } from './namespace.js';

export const TCP_PORT = 8080;

const SERVER = `require('net').createServer({ allowHalfOpen: true }, (socket) => {
  let bytes = 0;
  socket.on('data', (data) => (bytes += data.length)).on('error', () => {});
  socket.on('end', () => socket.end(JSON.stringify({ from: socket.remoteAddress.replace('::ffff:', ''), bytes }).padEnd(bytes)));
}).listen(${TCP_PORT}, '::', () => console.log('listening'))`;

const CLIENT = `const [host, port, size] = process.argv.slice(1);
let answer = '';
const socket = require('net').connect(port, host).end(Buffer.alloc(Number(size)));
socket.on('data', (data) => (answer += data)).on('end', () => console.log(answer.trim()));`;

/** Answers each connection with as many bytes as it brought, until the test ends. */
export async function serveTcp(host: Namespace) {
  await once(host.spawn(process.execPath, '-e', SERVER).stdout!, 'data');
}

/** Sends so many bytes each way, and gives the address that the server saw. Rejects unless all arrive. */
export async function exchange(client: Namespace, address: string, { size = 300_000, port = TCP_PORT } = {}) {
  const command = [
    'netns',
    'exec',
    client.name,
    process.execPath,
    '-e',
    CLIENT,
    address,
    String(port),
    String(size),
  ];
  const { stdout } = await promisify(execFile)('ip', command, { timeout: 40_000 });
  const { from, bytes } = JSON.parse(stdout);
  if (bytes !== size) throw new Error(`${bytes} of ${size} bytes reached ${address}`);
  return from as string;
}
