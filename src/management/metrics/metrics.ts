import { getHeapStatistics } from 'node:v8';
import { readManifest } from '../../base/installation.js';
import type { Statistics } from '../views/vitals.js';
import { Exposition } from './exposition.js';
import { CHECKS } from './health.js';
import { describeRouting } from './routing-metrics.js';
import { describeSessions } from './session-metrics.js';

export { prometheusContentType as CONTENT_TYPE } from 'prom-client';

const { version } = readManifest();

export interface Readings extends Statistics {
  /** False while the file on disk has been refused. */
  readonly lastReloadSucceeded: boolean;
}

function describeAgent(out: Exposition, readings: Readings): void {
  out.gauge('sr6_build_info', 'The versions of sr6 and of Node.js.', [
    [{ version, node_version: process.versions.node }, 1],
  ]);
  out.gauge(
    'sr6_health_problem',
    'Whether this check of the health endpoint finds a fault.',
    CHECKS.map(({ fault, ...labels }) => [labels, fault(readings) !== undefined]),
  );
  out.gauge(
    'sr6_config_last_reload_successful',
    'Whether the last reload was accepted.',
    Number(readings.lastReloadSucceeded),
  );
}

/** prom-client's own set breaks the naming rules, and leaves observers running that nothing can stop. */
function describeProcess(out: Exposition, { process: view }: Readings): void {
  const { user, system } = process.cpuUsage();
  const heap = getHeapStatistics();
  out.gauge(
    'sr6_longest_stall_seconds',
    'The longest that the event loop was busy at one go.',
    view.longestStall / 1000,
  );
  out.counter('process_cpu_seconds_total', 'User and system CPU time.', (user + system) / 1e6);
  out.gauge('process_resident_memory_bytes', 'Resident memory.', view.residentBytes);
  out.gauge('process_start_time_seconds', 'When the process started.', view.startedAt / 1000);
  out.gauge('nodejs_heap_size_used_bytes', 'The heap in use.', heap.used_heap_size);
  out.gauge(
    'nodejs_heap_size_limit_bytes',
    'The size of heap at which the process ends.',
    heap.heap_size_limit,
  );
}

/** In Prometheus's text format. */
export function renderMetrics(readings: Readings): Promise<string> {
  const out = new Exposition();
  for (const describe of [describeAgent, describeSessions, describeRouting, describeProcess])
    describe(out, readings);
  return out.text();
}
