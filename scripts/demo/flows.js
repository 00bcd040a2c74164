// Sends one UDP datagram to each of many ports, so that each is a flow of its own.
//
//   flows.js HOST FLOWS BYTES
import { createSocket } from 'node:dgram';
import { promisify } from 'node:util';

const FIRST_PORT = 20_000;
const [host, flows, bytes] = process.argv.slice(2);
const socket = createSocket('udp6');
const send = promisify(socket.send.bind(socket));

for (let flow = 0; flow < Number(flows); flow++)
  await send(new Uint8Array(Number(bytes)), FIRST_PORT + flow, host);
socket.close();
