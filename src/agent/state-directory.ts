import {
  closeSync,
  existsSync,
  fsyncSync,
  mkdirSync,
  openSync,
  readFileSync,
  readlinkSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import * as z from 'zod';
import { hasCode, messageOf } from '../base/errors.js';
import { parseAddress, type Address } from '../base/ip.js';
import type { Log } from '../base/log.js';
import type { Stored } from '../base/stored.js';
import type { SettingGroups } from '../dataplane/original-settings.js';
import { NETWORK_NAMESPACE } from '../linux/scratch-namespace.js';
import { bootId } from '../linux/sysctl.js';

const VERSION = 1;
const RETRY_DELAY = 10_000;

const envelope = z.object({ version: z.number(), value: z.unknown() });
const canonicalAddress = z.string().refine((text) => parseAddress(text) === text, 'not an address');
const hostSettings = z.object({
  host: z.string(),
  groups: z.record(z.string(), z.array(z.tuple([z.string(), z.string()]))),
});

export interface State {
  readonly settings: Stored<SettingGroups>;
  readonly bootCount: Stored<number>;
  readonly allocations: Stored<Record<string, Address>>;
  readonly labels: Stored<Record<string, number>>;
}

/** What the agent remembers across restarts, a file for each value. */
export function stateDirectory(directory: string, log: Log): State {
  return {
    settings: ofThisHost(new StateFile(join(directory, 'settings.json'), hostSettings, log)),
    bootCount: new StateFile(join(directory, 'boot-count.json'), z.uint32(), log),
    allocations: new StateFile(join(directory, 'sids.json'), z.record(z.string(), canonicalAddress), log),
    labels: new StateFile(join(directory, 'labels.json'), z.record(z.string(), z.uint32()), log),
  };
}

/** An agent that left entries in the kernel has written these files, so one that is missing was lost. */
export function reportLostFiles(directory: string, hasLocators: boolean, log: Log): void {
  for (const name of ['boot-count.json', ...(hasLocators ? ['sids.json'] : [])]) {
    const path = join(directory, name);
    if (!existsSync(path)) log.warn({ path }, 'a state file is missing; going on without it');
  }
}

/** A kernel's settings last for one boot, and belong to one network namespace. */
function ofThisHost(file: Stored<{ host: string; groups: SettingGroups }>): Stored<SettingGroups> {
  const host = (): string => `${bootId()} ${readlinkSync(NETWORK_NAMESPACE)}`;
  return {
    load: () => {
      const stored = file.load();
      return stored?.host === host() ? stored.groups : undefined;
    },
    save: (groups) => {
      file.save({ host: host(), groups });
    },
  };
}

class StateFile<T> implements Stored<T> {
  /** The file could be neither read nor moved, and must not be overwritten. */
  private inTheWay = false;
  private retry: NodeJS.Timeout | undefined;

  constructor(
    private readonly path: string,
    private readonly schema: z.ZodType<T>,
    private readonly log: Log,
  ) {}

  load(): T | undefined {
    try {
      const { version, value } = envelope.parse(JSON.parse(readFileSync(this.path, 'utf8')));
      if (version !== VERSION) throw new Error(`its version is ${version}, and this sr6 reads ${VERSION}`);
      return this.schema.parse(value);
    } catch (error) {
      if (hasCode(error, 'ENOENT')) return undefined;
      const reason = error instanceof z.ZodError ? error.issues[0]?.message : messageOf(error);
      const fields = { path: this.path, reason, keptAs: this.tryToKeepAside() };
      this.log.warn(fields, 'cannot read a state file; going on without it');
      return undefined;
    }
  }

  save(value: T): void {
    const wasFailing = this.retry !== undefined;
    clearTimeout(this.retry);
    this.retry = undefined;
    try {
      if (this.inTheWay) this.keepAside();
      replaceDurably(this.path, `${JSON.stringify({ version: VERSION, value }, null, 2)}\n`);
      if (wasFailing) this.log.info({ path: this.path }, 'the state file is written again');
    } catch (error) {
      const fields = { path: this.path, reason: messageOf(error) };
      if (!wasFailing) this.log.error(fields, 'cannot write a state file; going on, and trying again');
      this.retry = setTimeout(() => {
        this.save(value);
      }, RETRY_DELAY).unref();
    }
  }

  private tryToKeepAside(): string | undefined {
    try {
      return this.keepAside();
    } catch {
      // `save` tries again, and reports the reason.
      return undefined;
    }
  }

  private keepAside(): string {
    let number = 1;
    while (existsSync(`${this.path}.unreadable-${number}`)) number++;
    const aside = `${this.path}.unreadable-${number}`;
    this.inTheWay = existsSync(this.path);
    renameSync(this.path, aside);
    this.inTheWay = false;
    return aside;
  }
}

/** After a crash or a power cut, the file has either its old text or its new one. */
function replaceDurably(path: string, text: string): void {
  const draft = `${path}.new`;
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  try {
    writeFileSync(draft, text, { mode: 0o600, flush: true });
  } catch (error) {
    rmSync(draft, { force: true });
    throw error;
  }
  renameSync(draft, path);
  const directory = openSync(dirname(path), 'r');
  try {
    fsyncSync(directory);
  } finally {
    closeSync(directory);
  }
}
