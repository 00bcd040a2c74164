// The guest's end of pool.js: a Vitest worker that reads descriptor 3 and writes descriptor 4.
import { EventEmitter } from 'node:events';
import { Socket } from 'node:net';
import { init, runBaseTests, setupEnvironment } from 'vitest/worker';
import { onMessage, sendMessage } from './channel.js';

const fromHost = new Socket({ fd: 3, writable: false });
const toHost = new Socket({ fd: 4, readable: false });
const messages = new EventEmitter();

init({
  post: (message) => sendMessage(toHost, message),
  on: (listener) => messages.on('message', listener),
  off: (listener) => messages.off('message', listener),
  runTests: (state, traces) => runBaseTests('run', state, traces),
  collectTests: (state, traces) => runBaseTests('collect', state, traces),
  setup: setupEnvironment,
});
onMessage(fromHost, (message) => messages.emit('message', message));
sendMessage(toHost, 'ready');
