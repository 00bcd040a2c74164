import { dequal } from 'dequal';

/** Deep equality of plain data, Maps and Sets. The order of an object's keys does not count. */
export function isSameData(a: unknown, b: unknown): boolean {
  return dequal(a, b);
}

/** Compares item by item, in order. An absent list equals an empty one. */
export function sameList<T>(
  a: readonly T[] = [],
  b: readonly T[] = [],
  same: (a: T, b: T) => boolean = Object.is,
): boolean {
  return a.length === b.length && a.every((item, index) => same(item, b[index] as T));
}
