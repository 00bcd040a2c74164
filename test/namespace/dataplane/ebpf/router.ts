import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, onTestFinished } from 'vitest';
import type { EbpfConfig } from '../../../../src/config/config.js';
import type { DesiredState } from '../../../../src/dataplane/backend.js';
import { EbpfBackend } from '../../../../src/dataplane/ebpf/backend.js';
import { InterfaceMonitor } from '../../../../src/linux/interface-monitor.js';
import { eventually, Namespace } from '../../../support/namespace.js';
import { RecordingLog } from '../../../support/recording-log.js';

/** A namespace with the eBPF back end, in which `ip` installs the routes that it asks for. */
export class Router extends Namespace {
  readonly log = new RecordingLog();
  /** Veths that the back end is to take for network cards, which have no `kind`. */
  cards: string[] = [];
  backend: EbpfBackend;
  intent: DesiredState = { sids: [], encapsulations: [], locators: [], interfaces: [] };

  constructor(config?: Partial<EbpfConfig>) {
    super();
    this.sysctl('net.ipv6.conf.all.forwarding=1', 'net.ipv4.ip_forward=1');
    this.backend = this.openBackend(config);
  }

  openBackend(config?: Partial<EbpfConfig>) {
    this.enter();
    const backend = EbpfBackend.open({ log: this.log, config: { hook: 'auto', interfaces: {}, ...config } });
    onTestFinished(() => backend.close());
    return backend;
  }

  async apply(changes: Partial<DesiredState> = {}) {
    this.intent = { ...this.intent, ...changes };
    this.enter();
    const monitor = await InterfaceMonitor.open();
    monitor.close();
    const interfaces = new Map(monitor.interfaces);
    for (const name of this.cards) interfaces.set(name, { ...interfaces.get(name)!, kind: undefined });
    const result = await this.backend.reconcile(this.intent, interfaces);
    for (const { prefix, mtu, source } of result.routes) {
      const extras = (mtu ? ` mtu lock ${mtu}` : '') + (source ? ` src ${source}` : '');
      this.ip(`route replace ${prefix} dev sr6-entry metric 1${extras}`);
    }
    return result;
  }

  packets(sid: string) {
    return this.backend.counters().sids.get(sid)?.packets;
  }

  drops() {
    return Object.fromEntries([...this.backend.counters().drops].filter(([, count]) => count > 0));
  }
}

/** One echo request, with no second chance. Gives what ping printed, whether or not a reply came. */
export async function ping(from: Namespace, ...args: string[]): Promise<string> {
  const command = ['netns', 'exec', from.name, 'ping', '-n', '-c', '1', '-W', '10', ...args];
  const { stdout, stderr } = await promisify(execFile)('ip', command).catch((error) => error);
  return stdout + stderr;
}

/** Sends 20 MB by TCP. iperf3 stops counting while the last of it is still in socket buffers, hence -w. */
export async function transfer(from: Namespace, to: Namespace, address: string) {
  const server = to.spawn('iperf3', '-s', '-1', '--forceflush', '-B', address);
  let output = '';
  server.stdout!.on('data', (data) => (output += data));
  await eventually(() => expect(output).toContain('listening'));
  const { end } = JSON.parse(from.run('iperf3', '-J', '-n', '20M', '-w', '200K', '-c', address));
  expect(end.sum_received.bytes).toBeGreaterThan(10_000_000);
}
