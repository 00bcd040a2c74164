import { isAlias, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, type Document } from 'yaml';
import { messageOf } from '../base/errors.js';
import {
  expected,
  Field,
  formatPath,
  isMapping,
  MISSING,
  UNKNOWN_KEY,
  type Mistake,
  type Path,
} from './field.js';
import { ConfigError, type Finding } from './findings.js';
import { didYouMean, splitSuggestion } from './suggestions.js';
import { withPlainLines } from './text-file.js';
import {
  expansionFaults,
  hideFinalColons,
  linesWithSecrets,
  lookalikes,
  restoreScalars,
  tabs,
} from './yaml-checks.js';

const REDACTED_MESSAGE = 'this is not valid YAML; a password with special characters needs single quotes';

/** The parser's messages for a key that is misaligned. */
const MISALIGNED = /^(Sequence item without -|Nested mappings are not allowed|All mapping items must start)/;
const ALIGN = 'check the indentation here and on the next line: the keys of one entry start in one column';

/** Hands the file's top mapping to `read`, and throws a ConfigError for the mistakes that it finds. */
export function parseYaml<T>(text: string, fileName: string, read: (root: Field) => T | undefined): T {
  const source = new YamlFile(withPlainLines(text), fileName);
  const root = new Field(source.value);
  if (!isMapping(root.raw)) root.refuse(expected('a mapping of keys to values', root.raw));
  const value = root.mistakes.length === 0 ? read(root) : undefined;
  source.refuse(root.mistakes);
  if (value === undefined) throw new Error(`${fileName} was refused without a reason`);
  return value;
}

/** A YAML file's value, and the line on which each part of it was written. */
class YamlFile {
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
    this.document = parseDocument(hideFinalColons(text), {
      lineCounter: this.lines,
      prettyErrors: false,
      intAsBigInt: true,
      merge: true,
      stringKeys: true,
      // The library's check is quadratic and does not name the key.
      uniqueKeys: false,
    });
    this.throwAny(this.syntaxFindings(text).filter(({ line }, at, all) => line !== all[at - 1]?.line));
    this.throwAny(
      expansionFaults(this.document.contents).map(({ node, text: message }) =>
        this.redact({ ...this.placeOfNode(node), message }),
      ),
    );
    restoreScalars(this.document);
    try {
      this.value = this.document.toJS({ maxAliasCount: -1 }) ?? {};
    } catch (error) {
      this.throwAny([{ line: 1, column: 1, message: messageOf(error) }]);
    }
  }

  /** Throws a ConfigError for these mistakes and for repeated keys, if there are any. */
  refuse(mistakes: readonly Mistake[]): void {
    this.throwAny([
      ...this.repeatedKeys(this.document.contents, []),
      ...withoutDuplicates(mistakes).map((mistake) => this.locate(mistake)),
    ]);
  }

  /** A tab or a pasted character derails the parser, whose own errors then only mislead. */
  private syntaxFindings(text: string): Finding[] {
    const typos = [...lookalikes(text, this.document), ...tabs(text, this.document)];
    if (typos.length > 0) return typos.map(({ offset, ...typo }) => ({ ...this.placeAt(offset), ...typo }));
    let written: string[] | undefined;
    return [...this.document.errors, ...this.document.warnings].map(({ pos, code, message }) => {
      const place = this.placeAt(pos[0]);
      written ??= text.split('\n');
      return this.redact({ ...place, ...describeSyntax(code, message, written[place.line - 1] ?? '') });
    });
  }

  /** The parser's messages quote the text, so on a line with a password they are replaced. */
  private redact(finding: Finding): Finding {
    const { line, column } = finding;
    return this.secretLines.has(line) ? { line, column, message: REDACTED_MESSAGE } : finding;
  }

  /** An unknown key on a password's line may be part of the password, so it is not named. */
  private locate({ path, message }: Mistake): Finding {
    const place = this.placeOf(path);
    const isSuspect = this.secretLines.has(place.line) && message.startsWith(UNKNOWN_KEY);
    const key = formatPath(isSuspect ? path.slice(0, -1) : path);
    return { ...place, key: key === '' ? undefined : key, ...splitSuggestion(message) };
  }

  private *repeatedKeys(node: unknown, path: Path): Generator<Finding> {
    if (isSeq(node)) {
      for (const [index, item] of node.items.entries()) yield* this.repeatedKeys(item, [...path, index]);
    }
    if (!isMap(node)) return;
    const seen = new Map<string, unknown>();
    for (const { key, value } of node.items) {
      const name = String(key);
      if (!seen.has(name)) seen.set(name, key);
      else {
        yield {
          ...this.placeOfNode(key),
          key: formatPath([...path, name]),
          message: `is given twice, first on line ${this.placeOfNode(seen.get(name)).line}`,
          suggestion: repeatAdvice(value, path),
        };
      }
      yield* this.repeatedKeys(value, [...path, name]);
    }
  }

  /** A key that is missing gets the line of the nearest thing around it. */
  private placeOf(path: Path): Place {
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
    return this.placeOfNode(nearest);
  }

  private placeOfNode(node: unknown): Place {
    return this.placeAt(isNode(node) && node.range ? node.range[0] : 0);
  }

  private placeAt(offset: number): Place {
    const { line, col } = this.lines.linePos(offset);
    return { line: Math.max(1, line), column: Math.max(1, col) };
  }

  private throwAny(findings: readonly Finding[]): void {
    if (findings.length > 0) throw new ConfigError(this.fileName, findings);
  }
}

type Place = Pick<Finding, 'line' | 'column'>;

/** A key that is misspelt is not also reported as missing, nor as unknown a second time. */
function withoutDuplicates(mistakes: readonly Mistake[]): Mistake[] {
  const beside = (path: Path, message: string): string => `${formatPath(path.slice(0, -1))} ${message}`;
  const said = new Set(mistakes.map(({ path, message }) => beside(path, message)));
  const unknown = new Set<string>();
  return mistakes.filter(({ path, message }) => {
    if (message.startsWith(MISSING))
      return !said.has(beside(path, `${UNKNOWN_KEY}; ${didYouMean(String(path.at(-1)))}`));
    if (!message.startsWith(UNKNOWN_KEY)) return true;
    const isFirst = !unknown.has(formatPath(path));
    unknown.add(formatPath(path));
    return isFirst;
  });
}

function repeatAdvice(value: unknown, parent: Path): string {
  if (isSeq(value) || isMap(value)) return 'merge the two';
  return typeof parent.at(-1) === 'number' ? 'remove one, or start a new entry with "-"' : 'remove one';
}

function describeSyntax(code: string, message: string, line: string): Omit<Finding, keyof Place> {
  if (code === 'MULTIPLE_DOCS')
    return { message: 'a second YAML document starts here, and only one is allowed' };
  const endpoint = /(?<!['"])\[[\da-f:.]+\]:\d+/i.exec(line)?.[0];
  if (endpoint !== undefined) {
    return {
      message: 'YAML reads an address in brackets as a list',
      suggestion: `write '${endpoint}' in quotes`,
    };
  }
  return MISALIGNED.test(message) ? { message, suggestion: ALIGN } : { message };
}
