/** The thread that runs every BFD session, so that no work of the main thread can delay a packet. */
import { randomInt } from 'node:crypto';
import { parentPort } from 'node:worker_threads';
import { rateLimited, type Log } from '../../base/log.js';
import { isSamePath, type BfdTarget } from '../../model/bfd.js';
import { systemClock } from '../system-clock.js';
import type { BfdReport, FromWorker, ToWorker } from './bfd.js';
import { BfdEndpoint } from './endpoint.js';

/** By interface index. A session that is shutting down stays here, since it holds the interface's port. */
const endpoints = new Map<number, BfdEndpoint>();
const shuttingDown = new Set<BfdEndpoint>();
let targets = new Map<number, BfdTarget>();
let lastReports: readonly BfdReport[] = [];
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

function open(target: BfdTarget): BfdEndpoint {
  const failure = lastReports.find(({ path }) => isSamePath(path, target))?.status.failure;
  return new BfdEndpoint(target, newDiscriminator(), failure, log, (status) => {
    post({ type: 'status', path: target, status });
    const fields = { interface: target.interface, neighbor: target.neighbor, ...status };
    log[status.state === 'down' && status.failure ? 'warn' : 'info'](fields, 'BFD session changed state');
  });
}

function reconcile(): void {
  for (const [index, endpoint] of endpoints) {
    if (shuttingDown.has(endpoint)) continue;
    const target = targets.get(index);
    if (target && isSamePath(target, endpoint.target)) {
      endpoint.retarget(target);
      continue;
    }
    shuttingDown.add(endpoint);
    endpoint.shutDown(() => {
      shuttingDown.delete(endpoint);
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
  if (message.type === 'targets') lastReports = message.lastReports;
  targets = new Map(message.type === 'close' ? [] : message.targets.map((target) => [target.index, target]));
  reconcile();
});

// After a crash the sockets would stay open, and the neighbours would route around a healthy router.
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
