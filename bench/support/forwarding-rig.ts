import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished } from 'vitest';
import { EbpfBackend } from '../../src/dataplane/ebpf/backend.js';
import { BpfObject } from '../../src/linux/bpf/object.js';
import { attachProgram } from '../../src/linux/bpf/tc.js';
import { InterfaceMonitor } from '../../src/linux/interface-monitor.js';
import { Netlink } from '../../src/linux/netlink/client.js';
import { FrameBatch, PacketSocket } from '../../src/linux/packet-socket.js';
import { eventually, Namespace, openIn } from '../../test/support/namespace.js';
import { frame } from '../../test/support/packet.js';
import { RecordingLog } from '../../test/support/recording-log.js';
import { median, ROUNDS, rounded, sideBySide, type Figure } from './figures.js';
import { intentWith, NEIGHBOR, REMOTE_LOCATORS, type Passage } from './forwarding-traffic.js';

const [IN, OUT] = [10, 11];
/** Both receiving ends have this address, so that even a frame that nothing rewrites is for the sink. */
const RECEIVER_MAC = '02:00:00:00:00:02';
const OUT_MAC = '02:00:00:00:00:01';
const SAMPLE_SIZE = 100;

const arriving = ({ sent }: Passage) => frame(sent, { dst: RECEIVER_MAC, src: OUT_MAC });

function masked(bytes: Buffer, { isEncapsulated }: Passage): string {
  const digits = bytes.toString('hex');
  return isEncapsulated ? `${digits.slice(0, 31)}.....${digits.slice(36, 42)}..${digits.slice(44)}` : digits;
}

/** A router between two veths. The sender's own system call carries each frame all the way to the sink. */
export class ForwardingRig extends Namespace {
  private readonly tester = new Namespace();
  private readonly sender: PacketSocket;
  private backend: EbpfBackend | undefined;
  private sent = 0;

  constructor() {
    super();
    this.sysctl('net.ipv6.conf.all.forwarding=1');
    this.tester.sysctl('net.ipv6.conf.default.disable_ipv6=1');
    const peer = `netns ${this.tester.name}`;
    this.batch([
      `link add in index ${IN} address ${RECEIVER_MAC} up type veth peer source index ${IN + 10} ${peer}`,
      `link add out index ${OUT} address ${OUT_MAC} up type veth peer sink index ${OUT + 10} address ${RECEIVER_MAC} ${peer}`,
    ]);
    this.tester.batch(['link set source up', 'link set sink up']);
    this.batch([
      'address add 2001:db8:1::2/64 dev in',
      'address add 2001:db8:b::1/64 dev out',
      `neighbor add ${NEIGHBOR} lladdr ${RECEIVER_MAC} dev out`,
      ...REMOTE_LOCATORS.map((locator) => `route add ${locator} via ${NEIGHBOR}`),
    ]);
    this.sender = openIn(this.tester.name, () => new PacketSocket(IN + 10));
    onTestFinished(() => this.sender.close());
  }

  /** On the default hook. */
  async useEbpf(sids = 10): Promise<this> {
    this.enter();
    const backend = (this.backend = EbpfBackend.open({ log: new RecordingLog() }));
    onTestFinished(() => backend.close());
    const monitor = await InterfaceMonitor.open();
    monitor.close();
    const result = await backend.reconcile(intentWith(sids), monitor.interfaces);
    expect([...result.sids, ...result.policies].filter(([, { state }]) => state !== 'installed')).toEqual([]);
    expect(backend.view().hooks.filter(({ error }) => error)).toEqual([]);
    const lock = (mtu?: number) => (mtu ? ` mtu lock ${mtu}` : '');
    this.batch(result.routes.map(({ prefix, mtu }) => `route add ${prefix} dev sr6-entry${lock(mtu)}`));
    return this;
  }

  async useBareRedirect(): Promise<this> {
    const directory = mkdtempSync(join(tmpdir(), 'sr6-redirect-'));
    onTestFinished(() => rmSync(directory, { recursive: true }));
    const source = fileURLToPath(new URL('../../ebpf/bench/redirect.bpf.c', import.meta.url));
    const compiled = join(directory, 'redirect.o');
    const headers = `-I/usr/include/${execFileSync('cc', ['-print-multiarch'], { encoding: 'utf8' }).trim()}`;
    execFileSync('clang', [
      '-O2',
      '--target=bpf',
      headers,
      `-DOUT_IFINDEX=${OUT}`,
      '-c',
      '-o',
      compiled,
      source,
    ]);
    this.enter();
    const [object, netlink] = [new BpfObject(compiled), new Netlink()];
    await attachProgram(netlink, { ifindex: IN, direction: 'ingress' }, object.program('bare_redirect'));
    netlink.close();
    object.close();
    return this;
  }

  /** Sends a few of the packets, and compares every byte of what arrives. */
  async checkSample(passages: Passage[]): Promise<void> {
    const waiting = (node: Namespace) =>
      node.ipJson('link show type veth').filter((link) => link.operstate !== 'UP');
    if (this.sent === 0) await eventually(() => expect([this, this.tester].flatMap(waiting)).toEqual([]));
    const sample = passages.slice(0, SAMPLE_SIZE);
    const arrived: Buffer[] = [];
    const keepUnicast = (bytes: Buffer) => bytes[0] & 1 || arrived.push(bytes);
    const sink = openIn(this.tester.name, () => new PacketSocket(OUT + 10, keepUnicast));
    try {
      this.sent += this.sender.sendBatch(new FrameBatch(sample.map(arriving)));
      await eventually(() => expect(arrived.length).toBe(sample.length));
    } finally {
      sink.close();
    }
    const wanted = sample.map((each) =>
      masked(frame(each.expected, { dst: RECEIVER_MAC, src: OUT_MAC }), each),
    );
    expect(arrived.map((bytes, index) => masked(bytes, sample[index])).sort()).toEqual(wanted.sort());
  }

  /** The packets a second that reached the sink. */
  burst(batch: FrameBatch): number {
    const before = this.arrived();
    const start = performance.now();
    this.sent += this.sender.sendBatch(batch);
    const seconds = (performance.now() - start) / 1000;
    return (this.arrived() - before) / seconds;
  }

  async checkNoneLost(): Promise<void> {
    await eventually(() => expect(this.arrived()).toBe(this.sent), 5000);
    expect([...(this.backend?.counters().drops ?? [])].filter(([, count]) => count > 0)).toEqual([]);
  }

  /** Without the router's own listener reports. */
  private arrived(): number {
    const read = (node: Namespace, file: string) =>
      openIn(node.name, () => readFileSync(`/proc/thread-self/net/${file}`, 'utf8'));
    const all = /sink: *\d+ +(\d+)/.exec(read(this.tester, 'dev'))![1];
    const own = /Icmp6OutMsgs\s+(\d+)/.exec(read(this, 'dev_snmp6/out'))![1];
    return Number(all) - Number(own);
  }
}

/** Whole bursts, which between them hold every packet. */
function batchesOf(passages: Passage[], size: number): FrameBatch[] {
  const frames = passages.map(arriving);
  return Array.from({ length: Math.ceil(frames.length / size) }, (_, batch) => {
    return new FrameBatch(
      Array.from({ length: size }, (_, at) => frames[(batch * size + at) % frames.length]),
    );
  });
}

/** Each side's median rate, over many short bursts in turn: a burst that is interrupted then moves no median. */
export async function packetRates<Side extends string>(
  sides: Record<Side, [ForwardingRig, Passage[]]>,
  { burstSize, burstsPerRound }: { burstSize: number; burstsPerRound: number },
): Promise<Record<Side, number>> {
  const entries = Object.entries<[ForwardingRig, Passage[]]>(sides);
  for (const [, [rig, passages]] of entries) await rig.checkSample(passages);
  const senders = entries.map(([name, [rig, passages]]) => {
    const batches = batchesOf(passages, burstSize);
    let turn = 0;
    return [name, () => rig.burst(batches[turn++ % batches.length])];
  });
  const rates = await sideBySide<Side, number>(Object.fromEntries(senders), ROUNDS * burstsPerRound);
  for (const [, [rig]] of entries) await rig.checkNoneLost();
  return Object.fromEntries(entries.map(([name]) => [name, median(rates[name])])) as Record<Side, number>;
}

type NamedRate = [name: string, packetsPerSecond: number];

export function compared(work: string, ours: NamedRate, theirs: NamedRate, atLeast?: number): Figure {
  return {
    work,
    measured: [ours, theirs].map(([name, rate]) => `${name} ${rounded(rate / 1e6)} Mpps`).join(', '),
    ratio: ours[1] / theirs[1],
    target: atLeast === undefined ? undefined : { atLeast },
  };
}
