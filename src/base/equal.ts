/** For plain data that the same code has built, so that its keys are in the same order. */
export function isSameData<T>(a: T, b: T): boolean {
  return JSON.stringify(a) === JSON.stringify(b);
}
