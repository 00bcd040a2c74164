/** Numbers for people. TE values are in the form that the configuration takes. */

/** Largest first, each with its size in bits a second. */
export const BANDWIDTH_UNITS = { Tbps: 1e12, Gbps: 1e9, Mbps: 1e6, kbps: 1e3, bps: 1 };

/** Largest first, each with its size in microseconds. */
export const DELAY_UNITS = { s: 1e6, ms: 1e3, us: 1 };

function inLargestUnit(value: number, units: Record<string, number>, space = ''): string {
  const [unit, size] = Object.entries(units).find(([, least]) => least <= Math.max(value, 1)) ?? ['', 1];
  return `${Number((value / size).toPrecision(12))}${space}${unit}`;
}

/** Rounds to six digits, the precision of the 32-bit floats on the wire. */
export function formatBandwidth(bitsPerSecond: number, space = ''): string {
  return inLargestUnit(Number(bitsPerSecond.toPrecision(6)), BANDWIDTH_UNITS, space);
}

export function formatDelay(microseconds: number): string {
  return inLargestUnit(microseconds, DELAY_UNITS);
}

/** For timers, such as 50ms or 1.5s. */
export function formatMilliseconds(milliseconds: number): string {
  return inLargestUnit(milliseconds, { s: 1000, ms: 1 });
}

export function formatLoss(percent: number): string {
  return `${Number(percent.toFixed(6))}%`;
}

/** Such as 1,500,000. */
export function formatCount(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ',');
}

const BYTE_UNITS = { PB: 1e15, TB: 1e12, GB: 1e9, MB: 1e6, kB: 1e3, B: 1 };

/** To three digits, such as 24.9 kB. */
export function formatBytes(bytes: number): string {
  return inLargestUnit(Number(bytes.toPrecision(3)), BYTE_UNITS, ' ');
}
