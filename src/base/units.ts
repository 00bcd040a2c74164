/** TE values for people, in the form that the configuration takes. */

/** Largest first, each with its size in bits a second. */
export const BANDWIDTH_UNITS = { Tbps: 1e12, Gbps: 1e9, Mbps: 1e6, kbps: 1e3, bps: 1 };

/** Largest first, each with its size in microseconds. */
export const DELAY_UNITS = { s: 1e6, ms: 1e3, us: 1 };

function inLargestUnit(value: number, units: Record<string, number>, space = ''): string {
  const [unit, size] = Object.entries(units).find(([, least]) => least <= Math.max(value, 1)) ?? ['', 1];
  return `${Number((value / size).toPrecision(12))}${space}${unit}`;
}

/** To six digits, which is as many as the wire's floats are sure to hold. */
export function formatBandwidth(bitsPerSecond: number, space = ''): string {
  return inLargestUnit(Number(bitsPerSecond.toPrecision(6)), BANDWIDTH_UNITS, space);
}

export function formatDelay(microseconds: number): string {
  return inLargestUnit(microseconds, DELAY_UNITS);
}

export function formatLoss(percent: number): string {
  return `${Number(percent.toFixed(6))}%`;
}
