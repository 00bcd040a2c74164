import { execFile, spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { query } from '../../src/management/api/client.js';
import type { Topic } from '../../src/management/api/protocol.js';
import { Lab } from '../../src/tools/lab/lab.js';
import { SR6 } from './agent.js';
import { eventually } from './namespace.js';

let created = 0;

function execute([file, ...words]: string[], env = process.env) {
  return new Promise<{ status: unknown; stdout: string; stderr: string }>((resolve) => {
    execFile(file, words, { env, timeout: 110_000 }, (error, stdout, stderr) => {
      resolve({ status: error ? (error.code ?? error.signal) : 0, stdout, stderr });
    });
  });
}

/** A lab with a name of its own, driven through the built `sr6 lab`. It goes when the test ends. */
export class TestLab extends Lab {
  private readonly children: ChildProcess[] = [];
  private readonly scratch = mkdtempSync(join(tmpdir(), 'sr6t-'));

  /** Pass `{ keep: true }` from a `beforeAll`, and call `destroy` from `afterAll`. */
  constructor({ keep = false } = {}) {
    super(`test-${process.pid}-${created++}`);
    if (!keep) onTestFinished(() => this.destroy());
  }

  /** Runs `sr6 lab`, and does not throw. */
  command(...words: string[]) {
    return execute([...SR6, 'lab', ...words], { ...process.env, SR6_LAB: this.name });
  }

  scratchFile(name: string): string {
    return join(this.scratch, name);
  }

  topologyFile(topology: object): string {
    const file = this.scratchFile('lab.yaml');
    writeFileSync(file, JSON.stringify(topology));
    return file;
  }

  /** Takes a topology, or the path of a file, and returns once the lab has converged. */
  async up(topology: object | string, ...flags: string[]): Promise<this> {
    const file = typeof topology === 'string' ? topology : this.topologyFile(topology);
    expect(await this.command('up', file, '--timeout', '100', ...flags)).toMatchObject({
      status: 0,
      stderr: '',
    });
    return this;
  }

  async link(...words: string[]) {
    expect(await this.command('link', ...words)).toMatchObject({ status: 0, stderr: '' });
  }

  /** Runs a space-separated command in a node, and does not throw. */
  attempt(node: string, command: string) {
    return execute(['ip', 'netns', 'exec', this.namespace(node), ...command.split(' ')]);
  }

  async run(node: string, command: string): Promise<string> {
    const { status, stdout, stderr } = await this.attempt(node, command);
    expect(status, `${node}: ${command}\n${stdout}${stderr}`).toBe(0);
    return stdout;
  }

  /** Starts a space-separated command, and waits until it has printed `ready`. */
  async start(node: string, command: string, ready: string) {
    const child = spawn('ip', ['netns', 'exec', this.namespace(node), ...command.split(' ')]);
    this.children.push(child);
    const started = { child, output: '' };
    for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (started.output += text));
    await eventually(() => expect(started.output).toContain(ready));
    return started;
  }

  /** What tcpdump prints of the packets that arrive on an interface. */
  capture(node: string, device: string, filter: string) {
    return this.start(
      node,
      `tcpdump -lnt --immediate-mode -s 256 -Q in -i ${device} ${filter}`,
      'listening on',
    );
  }

  /** Fails unless every ping is answered. */
  async ping(node: string, target: string, count = 3) {
    expect(await this.run(node, `ping -c ${count} -i 0.02 -W 10 ${target}`)).toContain(` ${count} received`);
  }

  view<T extends Topic>(node: string, topic: T) {
    return query(this.file(node, 'agent.sock'), topic);
  }

  /** The interfaces by which the kernel's route to a prefix leaves. */
  async routeInterfaces(node: string, prefix: string): Promise<string[]> {
    const family = prefix.includes(':') ? '-6' : '-4';
    return JSON.parse(await this.run(node, `ip -j ${family} route show exact ${prefix}`))
      .flatMap((route) => route.nexthops ?? [route])
      .map(({ dev }) => dev)
      .sort();
  }

  async endChildren() {
    const running = this.children.filter((child) => child.exitCode === null && child.signalCode === null);
    await Promise.all(running.map((child) => child.kill('SIGKILL') && once(child, 'exit')));
  }

  async destroy() {
    await this.endChildren();
    const down = this.isUp ? await this.command('down') : { status: 0 };
    rmSync(this.scratch, { recursive: true });
    expect(down).toMatchObject({ status: 0 });
  }
}
