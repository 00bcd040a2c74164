/** What the kernel knows about an interface of our own network namespace, but sends no notification of. */
import { readFileSync } from 'node:fs';
import { nativeFunctions } from './native.js';

const BITS_PER_MEGABIT = 1e6;
/** In /proc/net/dev, after the eight counters of what was received. */
const TRANSMITTED_BYTES_COLUMN = 8;

const native = nativeFunctions({ speed: 'int sr6_link_speed(const char *name)' });

/** In bits a second. Undefined if the device has none to tell, as with a tunnel, or has just gone. */
export function linkSpeed(name: string): number | undefined {
  const megabits = Number(native().speed(name));
  return megabits > 0 ? megabits * BITS_PER_MEGABIT : undefined;
}

/** Undefined if there is no such interface. */
export function transmittedBytes(name: string): number | undefined {
  const label = `${name}:`;
  const line = readFileSync('/proc/thread-self/net/dev', 'utf8')
    .split('\n')
    .map((text) => text.trim())
    .find((text) => text.startsWith(label));
  const counter = line?.slice(label.length).trim().split(/ +/)[TRANSMITTED_BYTES_COLUMN];
  return counter === undefined ? undefined : Number(counter);
}
