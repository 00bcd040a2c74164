import { resolve } from 'node:path';
import * as z from 'zod';
import { messageOf } from '../../base/errors.js';
import { isLinkLocal, type Address } from '../../base/ip.js';
import { Secret } from '../../base/secret.js';
import type { LinkConfig, Protection } from '../config.js';
import { shaped, type Entry, type Field } from '../field.js';
import { anything, orEmpty } from '../json-schema.js';
import { readTextFile } from '../text-file.js';
import { ANY_TEXT, integer } from '../values.js';

/** TCP_MD5SIG_MAXKEYLEN of linux/tcp.h. */
const MAX_KEY_BYTES = 80;

const oneHopOrOff = z.boolean().transform((on) => (on ? 1 : undefined));
const hopCount = integer(1, 254).optional();
const hopsSchema = shaped<{ hops?: number }>([oneHopOrOff, hopCount], (input) =>
  (typeof input === 'boolean' ? oneHopOrOff : hopCount).transform((hops) => ({ hops })),
);

/** Lets these keys pass a section's schema. They are checked here, so that no error message quotes a password. */
export const protectionKeys = {
  password: anything(ANY_TEXT).optional(),
  'password-file': anything(ANY_TEXT).optional(),
  'ttl-security': orEmpty(hopsSchema),
};

function secretOf(text: unknown, field: Field): Secret | undefined {
  if (typeof text !== 'string') field.refuse('expected text; put the password in quotes');
  else if (text === '' || Buffer.byteLength(text) > MAX_KEY_BYTES)
    field.refuse(`the password must have 1 to ${MAX_KEY_BYTES} bytes`);
  else if (/[\p{Cc}\ufffd]/u.test(text)) field.refuse('the password must be one line of UTF-8 text');
  else return new Secret(text);
  return undefined;
}

/** A key without a value counts as written, so that a failed template cannot leave a session unprotected. */
function isWritten(entry: Field, key: string): boolean {
  return Object.hasOwn(entry.raw as object, key);
}

function readPassword(entry: Field, directory: string): Secret | undefined {
  const [inline, file] = [entry.at('password'), entry.at('password-file')];
  if (!isWritten(entry, 'password-file'))
    return isWritten(entry, 'password') ? secretOf(inline.raw ?? '', inline) : undefined;
  try {
    if (isWritten(entry, 'password')) file.refuse('cannot be used together with password');
    else if (typeof file.raw !== 'string') file.refuse('expected the name of a file');
    else {
      const text = readTextFile(resolve(directory, file.raw), { regularOnly: true });
      return secretOf(text.replace(/\r?\n$|\r$/, ''), file);
    }
  } catch (error) {
    file.refuse(messageOf(error));
  }
  return undefined;
}

type Party = Pick<Protection, 'neighbor' | 'interface'> & Partial<Pick<LinkConfig, 'session'>>;

function isScoped(neighbor: Address | undefined): boolean {
  return neighbor === undefined || isLinkLocal(neighbor);
}

/** Reads those of links, sessions, controllers and external peers. Relative file names start at `directory`. */
export function readProtections(entries: readonly Entry<Party>[], directory: string): Protection[] {
  return entries.flatMap(({ value: { neighbor, interface: name, session }, field }) => {
    if (session && session.kind !== 'link') {
      for (const key of Object.keys(protectionKeys)) {
        if (isWritten(field, key)) field.at(key).refuse('applies only with "session: link"');
      }
      return [];
    }
    const password = readPassword(field, directory);
    const hops = field.at('ttl-security').read(hopsSchema)?.hops;
    if (password === undefined && hops === undefined) return [];
    return [{ neighbor, interface: isScoped(neighbor) ? name : undefined, password, hops }];
  });
}
