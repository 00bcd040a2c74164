/** A JSON file of the state directory, with a version. */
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
import { dirname } from 'node:path';
import * as z from 'zod';
import { hasCode, messageOf } from '../base/errors.js';
import type { Log } from '../base/log.js';
import type { Stored } from '../base/stored.js';
import { NETWORK_NAMESPACE } from './scratch-namespace.js';
import { bootId } from './sysctl.js';

const VERSION = 1;
const RETRY_DELAY = 10_000;

const envelope = z.object({ version: z.number(), value: z.unknown() });

/** A kernel's settings and routes last for one boot, and belong to one network namespace. */
export function thisHost(): string {
  return `${bootId()} ${readlinkSync(NETWORK_NAMESPACE)}`;
}

/** Throws if the file is missing, corrupt or of another version, and leaves it where it is. */
export function readStateFile<T>(path: string, schema: z.ZodType<T>): T {
  const { version, value } = envelope.parse(JSON.parse(readFileSync(path, 'utf8')));
  if (version !== VERSION) throw new Error(`its version is ${version}, and this sr6 reads ${VERSION}`);
  return schema.parse(value);
}

export class StateFile<T> implements Stored<T> {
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
      return readStateFile(this.path, this.schema);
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
