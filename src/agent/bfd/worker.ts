/** The thread that runs every BFD session, so that no work of the main thread can delay a packet. */
import { randomInt } from 'node:crypto';
import { parentPort } from 'node:worker_threads';
import { rateLimited, type Log } from '../../base/log.js';
import { isSamePath, type BfdTarget } from '../../model/bfd.js';
import { systemClock } from '../system-clock.js';
import type { FromWorker, Report, ToWorker } from './bfd.js';
import { Endpoint } from './endpoint.js';

/** By interface index. One that is leaving keeps its place, since it holds the interface's port. */
const endpoints = new Map<number, Endpoint>();
const leaving = new Set<Endpoint>();
let targets = new Map<number, BfdTarget>();
let known: readonly Report[] = [];
let closing = false;
let hasFailed = false;

function post(message: FromWorker): void {
  parentPort?.postMessage(message);
}

function relay(level: keyof Log): Log[keyof Log] {
  return (fields, message) => {
    post({ type: 'log', level, fields, message });
  };
}

const log = rateLimited(
  { debug: relay('debug'), info: relay('info'), warn: relay('warn'), error: relay('error') },
  systemClock,
);

function newDiscriminator(): number {
  const drawn = randomInt(1, 2 ** 32);
  return [...endpoints.values()].some((one) => one.discriminator === drawn) ? newDiscriminator() : drawn;
}

function open(target: BfdTarget): Endpoint {
  const failure = known.find(({ path }) => isSamePath(path, target))?.status.failure;
  return new Endpoint(target, newDiscriminator(), failure, log, (status) => {
    post({ type: 'status', path: target, status });
    const fields = { interface: target.interface, neighbor: target.neighbor, ...status };
    log[status.state === 'down' && status.failure ? 'warn' : 'info'](fields, 'BFD session changed state');
  });
}

function reconcile(): void {
  for (const [index, endpoint] of endpoints) {
    if (leaving.has(endpoint)) continue;
    const target = targets.get(index);
    if (target && isSamePath(target, endpoint.target)) {
      endpoint.retarget(target);
      continue;
    }
    leaving.add(endpoint);
    endpoint.shutDown(() => {
      leaving.delete(endpoint);
      endpoints.delete(index);
      reconcile();
    });
  }
  for (const [index, target] of targets) if (!endpoints.has(index)) endpoints.set(index, open(target));
  if (closing && endpoints.size === 0) parentPort?.close();
}

parentPort?.on('message', (message: ToWorker) => {
  if (message.type === 'view') {
    post({ type: 'view', rows: [...endpoints.values()].map((endpoint) => endpoint.view()) });
    return;
  }
  if (hasFailed) return;
  closing = message.type === 'close';
  if (message.type === 'targets') known = message.known;
  targets = new Map(message.type === 'close' ? [] : message.targets.map((target) => [target.index, target]));
  reconcile();
});

// The sockets would outlive a thread that just died, and the neighbours would route around a sound router.
process.on('uncaughtException', (error) => {
  if (hasFailed) {
    for (const endpoint of endpoints.values()) endpoint.closeSocket();
    process.exit(1);
  }
  closing = hasFailed = true;
  post({ type: 'fault', error });
  targets = new Map();
  // A throw in here would not come back to this handler.
  setImmediate(reconcile);
});
