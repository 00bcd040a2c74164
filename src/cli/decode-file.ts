import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import { createInterface } from 'node:readline';
import { messageOf, UserError } from '../base/errors.js';
import { formatJson } from './decode-json.js';
import { decodeLine } from './decode-line.js';
import { formatText } from './decode-text.js';

async function* readLines(file: string | undefined): AsyncGenerator<string> {
  const standardInput = file === undefined || file === '-';
  try {
    const input = standardInput ? process.stdin : createReadStream(file);
    yield* createInterface({ input, crlfDelay: Infinity });
  } catch (error) {
    throw new UserError(`cannot read ${standardInput ? 'standard input' : file}: ${messageOf(error)}`);
  }
}

async function print(text: string): Promise<void> {
  if (!process.stdout.write(`${text}\n`)) await once(process.stdout, 'drain');
}

/** Prints each message as its line arrives, and each fault on standard error. True if there was no fault. */
export async function decodeFile(file: string | undefined, json: boolean): Promise<boolean> {
  let faultless = true;
  let line = 0;
  for await (const text of readLines(file)) {
    const decoded = decodeLine(text, ++line);
    if (decoded === undefined) continue;
    if (json) await print(formatJson(decoded));
    else if (decoded.message !== undefined) await print(formatText(decoded, decoded.message));
    for (const fault of decoded.faults) console.error(`sr6: line ${line}: ${fault}`);
    faultless &&= decoded.faults.length === 0;
  }
  return faultless;
}
