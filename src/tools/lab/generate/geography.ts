/** In degrees. */
export interface Place {
  readonly latitude: number;
  readonly longitude: number;
}

/** The mean radius, in kilometres. */
const EARTH_RADIUS = 6371;
/** In kilometres a microsecond: light in a vacuum, over the group index of single-mode fibre. */
const SPEED_IN_FIBRE = 0.299792458 / 1.468;
const RADIANS = Math.PI / 180;

type Vector = readonly [number, number, number];

function vectorOf({ latitude, longitude }: Place): Vector {
  const [north, east] = [latitude * RADIANS, longitude * RADIANS];
  return [Math.cos(north) * Math.cos(east), Math.cos(north) * Math.sin(east), Math.sin(north)];
}

/** Along the great circle, in kilometres. */
export function distance(a: Place, b: Place): number {
  const [from, to] = [vectorOf(a), vectorOf(b)];
  const chord = Math.hypot(from[0] - to[0], from[1] - to[1], from[2] - to[2]);
  return 2 * EARTH_RADIUS * Math.asin(Math.min(chord / 2, 1));
}

/** One way, in whole microseconds. Never 0, so that a detour within one city still costs something. */
export function fibreDelay(kilometres: number): number {
  return Math.max(Math.round(kilometres / SPEED_IN_FIBRE), 1);
}

/** By vectors, since the mean of two longitudes is wrong across the 180th meridian. */
export function centre(places: readonly Place[]): Place {
  const [x, y, z] = places.map(vectorOf).reduce((a, b) => [a[0] + b[0], a[1] + b[1], a[2] + b[2]]);
  return { latitude: Math.atan2(z, Math.hypot(x, y)) / RADIANS, longitude: Math.atan2(y, x) / RADIANS };
}
