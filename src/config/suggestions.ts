/** "Did you mean" suggestions. Each is appended to its message, so it survives zod and a lab's merging. */
import { distance } from 'fastest-levenshtein';

/** Makes `hold_down`, `holdDown`, `Hold Down` and `hold-down` equal. */
export function normalizeKey(word: string): string {
  return word
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[-_. ]/g, '');
}

/** Levenshtein's distance, except that two swapped letters count as one edit. */
function editDistance(a: string, b: string): number {
  const edits = distance(a, b);
  const letters = (word: string): string => word.split('').sort().join('');
  return edits === 2 && letters(a) === letters(b) ? 1 : edits;
}

/** The closest candidate, if at most a third of it differs, or one of the two is a prefix of the other. */
export function nearest(word: string, candidates: Iterable<string>): string | undefined {
  const typed = normalizeKey(word);
  let best: { candidate: string; cost: number } | undefined;
  for (const candidate of candidates) {
    const known = normalizeKey(candidate);
    if (Math.abs(known.length - typed.length) > 8) continue;
    const cost = editDistance(typed, known);
    const isRelated =
      Math.min(typed.length, known.length) >= 4 && (known.startsWith(typed) || typed.startsWith(known));
    const isNear = cost <= Math.max(typed.length, known.length) / 3 || isRelated;
    if (isNear && cost < (best?.cost ?? Infinity)) best = { candidate, cost };
  }
  return best?.candidate;
}

/** Other routers' names for our keys, normalized. By spelling alone, `router-id` would suggest `cluster-id`. */
const OTHER_NAMES = new Map(
  Object.entries({
    id: ['routerid'],
    name: ['hostname'],
    asn: ['remoteas', 'localas', 'peeras', 'asnumber'],
    links: ['interfaces', 'neighbors', 'neighbours'],
    prefixes: ['networks'],
    metric: ['cost'],
    delay: ['latency'],
    colors: ['affinity', 'admingroup', 'admingroups'],
  }),
);

export function nearestKey(word: string, keys: readonly string[]): string | undefined {
  return keys.find((key) => OTHER_NAMES.get(key)?.includes(normalizeKey(word))) ?? nearest(word, keys);
}

export function didYouMean(word: string): string {
  return `did you mean "${word}"?`;
}

export function belongs(places: string): string {
  return `it belongs ${places}`;
}

/** The message, with the candidate that `input` is near to, if any. */
export function suggesting(message: string, input: unknown, candidates: Iterable<string>): string {
  const meant = typeof input === 'string' ? nearest(input, candidates) : undefined;
  return meant === undefined ? message : `${message}; ${didYouMean(meant)}`;
}

export function splitSuggestion(text: string): { message: string; suggestion?: string } {
  const [, message = text, suggestion] = /^(.*); (did you mean ".*"\?|it belongs [^"]*)$/.exec(text) ?? [];
  return { message, suggestion };
}
