import { execFileSync, spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import koffi from 'koffi';
import { onTestFinished, vi } from 'vitest';

const CLONE_NEWNET = 0x40000000;
const setns = koffi.load('libc.so.6').func('int setns(int fd, int type)');
let created = 0;

function join(path: string) {
  const fd = openSync(path, 'r');
  const result = setns(fd, CLONE_NEWNET);
  closeSync(fd);
  if (result !== 0) throw new Error(`cannot enter ${path}`);
}

/** Opens a socket in another namespace, where it stays. */
export function openIn<T>(namespace: string, open: () => T): T {
  const home = openSync('/proc/thread-self/ns/net', 'r');
  try {
    join(`/run/netns/${namespace}`);
    return open();
  } finally {
    join(`/proc/self/fd/${home}`);
    closeSync(home);
  }
}

/** Retries until the check passes. The limit only ends a test that has failed. */
export function eventually<T>(check: () => T | Promise<T>, timeout = 45_000): Promise<T> {
  return vi.waitFor(check, { timeout, interval: 50 });
}

/** A network namespace that goes, with the processes started in it, when the test ends. */
export class Namespace {
  readonly name = `sr6t-${process.pid}-${created++}`;
  private readonly children: ChildProcess[] = [];

  /** Pass `{ keep: true }` from a `beforeAll`, and call `destroy` from `afterAll`. */
  constructor({ keep = false } = {}) {
    execFileSync('ip', ['netns', 'add', this.name]);
    if (!keep) onTestFinished(() => this.destroy());
    this.ip('link set lo up');
    this.sysctl('net.ipv6.conf.default.accept_dad=0');
  }

  /** Runs `ip` with space-separated arguments. */
  ip(words: string): string {
    return execFileSync('ip', ['-n', this.name, ...words.split(' ')], { encoding: 'utf8', stdio: 'pipe' });
  }

  /** Runs many `ip` commands in one process, which matters under emulation. */
  batch(commands: string[]) {
    execFileSync('ip', ['-n', this.name, '-batch', '-'], {
      input: `${commands.join('\n')}\n`,
      stdio: 'pipe',
    });
  }

  ipJson(words: string) {
    return JSON.parse(this.ip(`-j ${words}`) || '[]');
  }

  sysctl(...settings: string[]) {
    this.run('sysctl', '-qw', ...settings);
  }

  /** Runs a command to its end, and throws if it fails. */
  run(...command: string[]): string {
    return execFileSync('ip', ['netns', 'exec', this.name, ...command], {
      encoding: 'utf8',
      stdio: 'pipe',
      timeout: 100_000,
    });
  }

  spawn(...command: string[]): ChildProcess {
    const child = spawn('ip', ['netns', 'exec', this.name, ...command]);
    this.children.push(child);
    return child;
  }

  /** The ids of the processes that `spawn` started. */
  childIds(): number[] {
    return this.children.map((child) => child.pid!);
  }

  /** Joins this namespace to another by a veth pair, with both ends up. */
  connect(localName: string, other: Namespace, remoteName: string) {
    this.ip(`link add ${localName} type veth peer name ${remoteName} netns ${other.name}`);
    this.ip(`link set ${localName} up`);
    other.ip(`link set ${remoteName} up`);
  }

  /**
   * Moves this process's main thread here, so that the sockets it opens from now on belong here. Node's
   * worker threads stay behind: use synchronous calls for /proc/sys/net.
   */
  enter() {
    join(`/run/netns/${this.name}`);
  }

  async destroy() {
    const running = this.children.filter((child) => child.exitCode === null && child.signalCode === null);
    const exits = running.map((child) => once(child, 'exit'));
    for (const child of running) child.kill('SIGKILL');
    await Promise.all(exits);
    execFileSync('ip', ['netns', 'delete', this.name]);
  }
}
