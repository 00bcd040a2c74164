import { closeSync, fsyncSync, mkdirSync, openSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { z } from 'zod';
import { hasCode, messageOf } from '../base/errors.js';
import { parseAddress, type Address } from '../base/ip.js';
import type { Log } from '../base/log.js';
import type { Stored } from '../base/stored.js';

const VERSION = 1;

const envelope = z.object({ version: z.number(), value: z.unknown() });
const canonicalAddress = z.string().refine((text) => parseAddress(text) === text, 'not an address');

export interface State {
  readonly bootCount: Stored<number>;
  readonly allocations: Stored<Record<string, Address>>;
  readonly labels: Stored<Record<string, number>>;
}

/** What the agent remembers across restarts, a file for each value. */
export function stateDirectory(directory: string, log: Log): State {
  return {
    bootCount: new StateFile(join(directory, 'boot-count.json'), z.uint32(), log),
    allocations: new StateFile(join(directory, 'sids.json'), z.record(z.string(), canonicalAddress), log),
    labels: new StateFile(join(directory, 'labels.json'), z.record(z.string(), z.uint32()), log),
  };
}

class StateFile<T> implements Stored<T> {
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
      this.log.warn({ path: this.path, reason }, 'cannot read a state file; going on without it');
      return undefined;
    }
  }

  save(value: T): void {
    try {
      replaceDurably(this.path, `${JSON.stringify({ version: VERSION, value }, null, 2)}\n`);
    } catch (error) {
      const fields = { path: this.path, reason: messageOf(error) };
      this.log.error(fields, 'cannot write a state file; its content will not survive a restart');
    }
  }
}

/** After a crash or a power cut, the file has either its old text or its new one. */
function replaceDurably(path: string, text: string): void {
  const draft = `${path}.new`;
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  writeFileSync(draft, text, { mode: 0o600, flush: true });
  renameSync(draft, path);
  const directory = openSync(dirname(path), 'r');
  try {
    fsyncSync(directory);
  } finally {
    closeSync(directory);
  }
}
