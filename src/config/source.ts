import { getSystemErrorMap } from 'node:util';
import {
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  LineCounter,
  parseDocument,
  visit,
  type Document,
} from 'yaml';
import { messageOf, UserError } from '../base/errors.js';
import { expected, Field, formatPath, isMapping, UNKNOWN_KEY, type Mistake, type Path } from './field.js';
import { expansionFaults, readBounded, type ReadOptions } from './size.js';
import { linesWithSecrets } from './secrecy.js';

const BESIDE_SECRET = 'this is not valid YAML; a password with special characters needs single quotes';

/** Every mistake of one file, one a line, as `FILE:LINE: KEY: what is wrong`. */
export class ConfigError extends UserError {}

export function readTextFile(path: string, options?: ReadOptions): string {
  try {
    return readBounded(path, options).toString('utf8');
  } catch (error) {
    const known = getSystemErrorMap().get((error as NodeJS.ErrnoException).errno ?? 0);
    throw new UserError(`cannot read ${path}: ${known?.[1] ?? messageOf(error)}`);
  }
}

/** Hands the file's top mapping to `read`, and throws a ConfigError for the mistakes that it finds. */
export function parseYaml<T>(text: string, fileName: string, read: (root: Field) => T | undefined): T {
  const source = new Source(text, fileName);
  const root = new Field(source.value);
  if (!isMapping(root.raw)) root.refuse(expected('a mapping of keys to values', root.raw));
  const value = root.mistakes.length === 0 ? read(root) : undefined;
  source.refuse(root.mistakes);
  if (value === undefined) throw new Error(`${fileName} was refused without a reason`);
  return value;
}

/** A YAML file's value, and the line on which each part of it was written. */
class Source {
  readonly value: unknown;
  private readonly lines = new LineCounter();
  private readonly document: Document;
  private readonly secretLines: ReadonlySet<number>;

  /** Throws ConfigError if the text is not YAML. */
  constructor(
    text: string,
    private readonly fileName: string,
  ) {
    this.secretLines = linesWithSecrets(text);
    this.document = parseDocument(text, {
      lineCounter: this.lines,
      prettyErrors: false,
      intAsBigInt: true,
      merge: true,
      stringKeys: true,
      // The library's check is quadratic and does not name the key.
      uniqueKeys: false,
    });
    let written: string[] | undefined;
    const faults = [...this.document.errors, ...this.document.warnings].map((fault) => {
      const line = this.lines.linePos(fault.pos[0]).line;
      if (this.secretLines.has(line)) return { line, text: BESIDE_SECRET };
      written ??= text.split('\n');
      return { line, text: describeSyntax(fault.code, fault.message, written[line - 1] ?? '') };
    });
    if (faults.length > 0) throw this.error(faults.filter(({ line }, at) => line !== faults[at - 1]?.line));
    for (const fault of expansionFaults(this.document.contents)) {
      const line = this.lineOfNode(fault.node);
      faults.push({ line, text: this.secretLines.has(line) ? BESIDE_SECRET : fault.text });
    }
    if (faults.length > 0) throw this.error(faults);
    visit(this.document, {
      Scalar(_, scalar) {
        if (typeof scalar.value === 'bigint' && Number.isSafeInteger(Number(scalar.value))) {
          scalar.value = Number(scalar.value);
        }
      },
    });
    try {
      this.value = this.document.toJS({ maxAliasCount: -1 }) ?? {};
    } catch (error) {
      throw this.error([{ line: 1, text: messageOf(error) }]);
    }
  }

  /** Throws ConfigError if there are any mistakes, these or repeated keys. */
  refuse(mistakes: readonly Mistake[]): void {
    const located = [
      ...this.repeatedKeys(this.document.contents, []),
      ...mistakes.map((mistake) => this.locate(mistake)),
    ];
    if (located.length > 0) throw this.error(located);
  }

  /** An unknown key beside a password may be a piece of it, so it goes unnamed. */
  private locate({ path, message }: Mistake): Located {
    const line = this.lineOf(path);
    const isSuspect = this.secretLines.has(line) && message.startsWith(UNKNOWN_KEY);
    return { line, text: describe(isSuspect ? path.slice(0, -1) : path, message) };
  }

  private *repeatedKeys(node: unknown, path: Path): Generator<Located> {
    if (isSeq(node)) {
      for (const [index, item] of node.items.entries()) yield* this.repeatedKeys(item, [...path, index]);
    }
    if (!isMap(node)) return;
    const seen = new Set<string>();
    for (const { key, value } of node.items) {
      const name = String(key);
      if (seen.has(name))
        yield { line: this.lineOfNode(key), text: describe([...path, name], 'is given twice') };
      seen.add(name);
      yield* this.repeatedKeys(value, [...path, name]);
    }
  }

  /** A key that is missing gets the line of the nearest thing around it. */
  private lineOf(path: Path): number {
    let node: unknown = this.document.contents;
    let nearest = node;
    for (const step of path) {
      if (isAlias(node)) node = node.resolve(this.document);
      if (isSeq(node) && typeof step === 'number' && step in node.items) {
        nearest = node = node.items[step];
        continue;
      }
      const pair = isMap(node) && node.items.findLast(({ key }) => isScalar(key) && key.value === step);
      if (!pair) break;
      nearest = pair.key;
      node = pair.value;
    }
    return this.lineOfNode(nearest);
  }

  private lineOfNode(node: unknown): number {
    return isNode(node) && node.range ? this.lines.linePos(node.range[0]).line : 1;
  }

  private error(located: readonly Located[]): ConfigError {
    const lines = located
      .toSorted((a, b) => a.line - b.line)
      .map(({ line, text }) => `${this.fileName}:${line}: ${text}`);
    return new ConfigError([...new Set(lines)].join('\n'));
  }
}

interface Located {
  readonly line: number;
  readonly text: string;
}

function describe(path: Path, message: string): string {
  return path.length === 0 ? message : `${formatPath(path)}: ${message}`;
}

function describeSyntax(code: string, message: string, line: string): string {
  if (code === 'MULTIPLE_DOCS') return 'a second YAML document starts here, and only one is allowed';
  const address = /[\da-f:]*::(?=[\s,\]}]|$)/i.exec(line)?.[0];
  return address === undefined ? message : `an address that ends in a colon needs quotes: "${address}"`;
}
