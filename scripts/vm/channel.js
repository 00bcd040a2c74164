// Vitest's messages over a byte stream, one a line.
import { Buffer } from 'node:buffer';
import { createInterface } from 'node:readline';
import { deserialize, serialize } from 'node:v8';

export function sendMessage(stream, message) {
  stream.write(`${serialize(message).toString('base64')}\n`);
}

export function onMessage(stream, listener) {
  createInterface({ input: stream }).on('line', (line) => listener(deserialize(Buffer.from(line, 'base64'))));
}
