import { execFile, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFailed, onTestFinished } from 'vitest';
import { builtFile } from '../../src/base/installation.js';
import { query } from '../../src/management/api/client.js';
import type { Topic } from '../../src/management/api/protocol.js';
import { eventually, Namespace } from './namespace.js';

export const SR6 = [process.execPath, builtFile('bin/sr6.js')];

/** A directory that goes when the test ends. */
export function temporaryDirectory(): string {
  const directory = mkdtempSync(join(tmpdir(), 'sr6t-'));
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }));
  return directory;
}

/** The built `sr6 run`, in a namespace. Its log is printed if the test fails. */
export class Agent {
  readonly directory = temporaryDirectory();
  readonly configFile = join(this.directory, 'sr6.yaml');
  readonly socket = join(this.directory, 'sr6.sock');
  readonly stateDir = join(this.directory, 'state');
  /** Standard output and standard error, over all runs. */
  output = '';
  /** What the next start runs. */
  command = SR6;
  private child: ChildProcess | undefined;
  private exit: Promise<number | null> = Promise.resolve(null);

  constructor(
    config: object,
    readonly namespace = new Namespace(),
  ) {
    this.configure(config);
    onTestFailed(() => console.error(`log of the agent in ${namespace.name}:\n${this.output}`));
    onTestFinished(async () => void (await this.stop('SIGKILL')));
  }

  /** Takes effect at the next start or reload. */
  configure(config: object) {
    writeFileSync(this.configFile, JSON.stringify(config));
  }

  /** Starts the process, under the wrapper command if one is given, and gives its exit code when it ends. */
  launch(...wrapper: string[]): Promise<number | null> {
    const options = ['-c', this.configFile, '--socket', this.socket, '--state-dir', this.stateDir];
    this.child = this.namespace.spawn(...wrapper, ...this.command, 'run', ...options);
    for (const stream of [this.child.stdout!, this.child.stderr!]) {
      stream.setEncoding('utf8').on('data', (text) => (this.output += text));
    }
    return (this.exit = once(this.child, 'close').then(([code]) => code));
  }

  /** Returns once the API answers. */
  async start(...wrapper: string[]): Promise<this> {
    void this.launch(...wrapper);
    await this.eventually(() => this.view('neighbors'));
    return this;
  }

  /** Retries the check, but fails at once if the process has ended. */
  private async eventually<T>(check: () => Promise<T>): Promise<T> {
    const ending = () => this.child?.exitCode ?? this.child?.signalCode ?? null;
    const result = await eventually(() => (ending() === null ? check() : undefined));
    if (ending() !== null) throw new Error(`the agent has ended with ${ending()}:\n${this.output}`);
    return result as T;
  }

  get exited(): Promise<number | null> {
    return this.exit;
  }

  signal(signal: NodeJS.Signals) {
    this.child?.kill(signal);
  }

  stop(signal: NodeJS.Signals = 'SIGTERM'): Promise<number | null> {
    this.signal(signal);
    return this.exit;
  }

  view<T extends Topic>(topic: T) {
    return query(this.socket, topic);
  }

  /** The output of `sr6 show`. */
  async show(...words: string[]): Promise<string> {
    const [node, main] = SR6;
    return (await promisify(execFile)(node, [main, 'show', ...words, '--socket', this.socket])).stdout;
  }

  /** The output of `sr6 reload`. A refusal rejects, with `code` and `stderr`. */
  async reload(): Promise<string> {
    const [node, main] = SR6;
    return (await promisify(execFile)(node, [main, 'reload', '--socket', this.socket])).stdout;
  }

  /** Waits until so many sessions are established. */
  established(count: number) {
    return this.eventually(async () => {
      const sessions = (await this.view('neighbors')).filter(({ state }) => state === 'established');
      expect(sessions).toHaveLength(count);
      return sessions;
    });
  }

  /** The next hops that the kernel has for a route of ours, as `gateway%interface`. Empty if there is none. */
  kernelNextHops(prefix: string): string[] {
    const family = prefix.includes(':') ? '-6' : '-4';
    return this.namespace
      .ipJson(`${family} route show exact ${prefix} proto 80`)
      .flatMap((route) => route.nexthops ?? [route])
      .map((hop) => `${hop.gateway ?? hop.via?.host}%${hop.dev}`)
      .sort();
  }
}
