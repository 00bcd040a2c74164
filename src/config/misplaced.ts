/** Suggests where a misplaced key belongs. */
import type * as z from 'zod';
import { UNKNOWN_KEY, type Mistake, type Path } from './field.js';
import { toJsonSchema, type JsonSchema } from './json-schema.js';
import { belongs, normalizeKey, splitSuggestion } from './suggestions.js';

/** Stands for a key that the file chooses. */
const ANY_NAME = 'NAME';
const MAX_PLACES = 3;

interface Place {
  readonly parents: readonly string[];
  readonly key: string;
}

const placesByFile = new Map<() => z.ZodType, Map<string, Place[]>>();

function* placesIn(schema: unknown, parents: readonly string[]): Generator<Place> {
  if (typeof schema !== 'object') return;
  const { properties = {}, anyOf = [], items, additionalProperties } = schema as JsonSchema;
  for (const inner of [...anyOf, items]) yield* placesIn(inner, parents);
  yield* placesIn(additionalProperties, [...parents, ANY_NAME]);
  for (const [key, inner] of Object.entries(properties)) {
    yield { parents, key };
    yield* placesIn(inner, [...parents, key]);
  }
}

/** The number of levels up and down from the mapping that has the key to that place. */
function stepsBetween(path: Path, { parents }: Place): number {
  const from = path.slice(0, -1).filter((step) => typeof step === 'string');
  const fork = from.findIndex((step, level) => parents[level] !== step && parents[level] !== ANY_NAME);
  return from.length + parents.length - 2 * (fork < 0 ? from.length : fork);
}

function placesOf(key: string, file: () => z.ZodType): Place[] {
  let places = placesByFile.get(file);
  if (!places) {
    placesByFile.set(file, (places = new Map<string, Place[]>()));
    for (const place of placesIn(toJsonSchema(file()), [])) {
      const name = normalizeKey(place.key);
      places.set(name, [...(places.get(name) ?? []), place]);
    }
  }
  return places.get(normalizeKey(key)) ?? [];
}

function closestPlaces(path: Path, file: () => z.ZodType): string[] {
  const matches = placesOf(String(path.at(-1)), file).filter((place) => stepsBetween(path, place) > 0);
  const least = Math.min(...matches.map((place) => stepsBetween(path, place)));
  const names = matches
    .filter((place) => stepsBetween(path, place) === least)
    .map(({ parents }) => (parents.length === 0 ? 'at the top level' : `under ${parents.join('.')}`));
  return [...new Set(names)].slice(0, MAX_PLACES);
}

/** Rewrites the unknown keys that have no suggestion yet. `file` describes the whole file. */
export function pointToPlaces(mistakes: Mistake[], file: () => z.ZodType): void {
  mistakes.forEach(({ path, message }, index) => {
    if (!message.startsWith(UNKNOWN_KEY) || splitSuggestion(message).suggestion) return;
    const closest = closestPlaces(path, file);
    if (closest.length > 0)
      mistakes[index] = {
        path,
        message: `${UNKNOWN_KEY} here; ${belongs(closest.join(' or ').replaceAll(' or under ', ' or '))}`,
      };
  });
}
