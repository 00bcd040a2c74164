/** The names in policies. An agent learns what they stand for from the fabric, but a lab file knows. */
import { parseAddress } from '../base/ip.js';
import { isMapping, type Field } from './field.js';
import { didYouMean, nearest } from './suggestions.js';

const REFERRING_KEYS = ['to', 'from', 'at', 'peer', 'peer-set', 'segments', 'avoid', 'visit'];
const NAMING_KEYS = ['name', 'sets'];

/** Every text within the field, with the key that it stands under. */
function* textsIn(field: Field, key = ''): Generator<{ text: string; key: string; field: Field }> {
  const { raw } = field;
  if (typeof raw === 'string') yield { text: raw, key, field };
  if (Array.isArray(raw)) for (const index of raw.keys()) yield* textsIn(field.at(index), key);
  if (isMapping(raw)) for (const inner of Object.keys(raw)) yield* textsIn(field.at(inner), inner);
}

/** Refuses only near misses: a policy may well name a router that joins the lab from outside. */
export function refuseMisspeltNodes(root: Field, nodes: readonly string[]): void {
  const texts = [...textsIn(root)];
  const inPolicy = ({ field }: { field: Field }): boolean => field.path.includes('policies');
  const given = texts.filter((each) => !inPolicy(each) && NAMING_KEYS.includes(each.key));
  const known = new Set([...nodes, ...given.map(({ text }) => text)]);
  for (const { text, key, field } of texts.filter(inPolicy)) {
    // The second peering with `transit` is `transit.2`.
    const isKnown = known.has(text) || known.has(text.replace(/\.\d+$/, '')) || parseAddress(text);
    const meant = REFERRING_KEYS.includes(key) && !isKnown ? nearest(text, known) : undefined;
    if (meant !== undefined) field.refuse(`nothing in the lab is named "${text}"; ${didYouMean(meant)}`);
  }
}
