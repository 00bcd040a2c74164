import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { hasCode, UserError } from '../../base/errors.js';
import { missingCapabilities } from '../../linux/privileges.js';
import type { Expectation } from './expectation.js';
import type { Cable } from './plan.js';
import type { ProcessIdentity } from './process.js';

const ROOT = '/run/sr6-lab';

export interface Daemon extends ProcessIdentity {
  readonly node: string;
  readonly program: 'agent' | 'zebra' | 'bgpd';
}

/** What a lab has made, or is about to: all that `down` may remove. */
export interface LabRecord {
  readonly routers: readonly string[];
  readonly hosts: readonly string[];
  readonly peers: readonly string[];
  readonly cables: readonly Cable[];
  readonly daemons: readonly Daemon[];
  readonly expected: readonly Expectation[];
}

const EMPTY: LabRecord = { routers: [], hosts: [], peers: [], cables: [], daemons: [], expected: [] };

export function labsThatAreUp(): string[] {
  return existsSync(ROOT) ? readdirSync(ROOT) : [];
}

/** A lab's name, and the directory through which separate commands know of it. */
export class Lab {
  readonly directory: string;

  constructor(readonly name: string) {
    if (!/^\w[\w-]{0,31}$/.test(name)) {
      throw new UserError(`a lab's name is 1 to 32 letters, digits, "-" or "_", not ${JSON.stringify(name)}`);
    }
    const missing = missingCapabilities(['CAP_NET_ADMIN', 'CAP_SYS_ADMIN']);
    if (missing.length > 0) {
      throw new UserError(
        `labs are made of network namespaces, which need ${missing.join(' and ')}: run as root`,
      );
    }
    this.directory = join(ROOT, name);
  }

  /** Neither name can hold a dot, so two labs never share a namespace. */
  namespace(node: string): string {
    return `sr6.${this.name}.${node}`;
  }

  directoryOf(node: string): string {
    return join(this.directory, 'nodes', node);
  }

  file(node: string, name: 'config.yaml' | `${Daemon['program']}.log` | 'agent.sock' | 'state'): string {
    return join(this.directoryOf(node), name);
  }

  get isUp(): boolean {
    return existsSync(this.directory);
  }

  /** Making the directory is the lock: of two `up`s at once, one is refused. */
  claim(): void {
    mkdirSync(ROOT, { recursive: true, mode: 0o700 });
    try {
      mkdirSync(this.directory);
    } catch (error) {
      if (!hasCode(error, 'EEXIST')) throw error;
      throw new UserError(
        `lab "${this.name}" is already up: end it with "sr6 lab down --name ${this.name}", or choose another --name`,
      );
    }
  }

  release(): void {
    rmSync(this.directory, { recursive: true, force: true });
  }

  read(): LabRecord {
    if (!this.isUp) throw new UserError(this.describeAbsence());
    return existsSync(this.recordPath)
      ? { ...EMPTY, ...(JSON.parse(readFileSync(this.recordPath, 'utf8')) as LabRecord) }
      : EMPTY;
  }

  update(changes: Partial<LabRecord>): void {
    writeFileSync(`${this.recordPath}.new`, JSON.stringify({ ...this.read(), ...changes }));
    renameSync(`${this.recordPath}.new`, this.recordPath);
  }

  requireNode(node: string): void {
    const { routers, hosts, peers } = this.read();
    const nodes = [...routers, ...hosts, ...peers];
    if (!nodes.includes(node)) {
      throw new UserError(`lab "${this.name}" has no node "${node}"; it has ${nodes.join(', ')}`);
    }
  }

  describeAbsence(): string {
    const others = labsThatAreUp();
    const hint = others.length > 0 ? `; choose one of these with --name: ${others.join(', ')}` : '';
    return `lab "${this.name}" is not up${hint}`;
  }

  private get recordPath(): string {
    return join(this.directory, 'lab.json');
  }
}
