import { familyOf, type Address, type Prefix } from '../base/ip.js';
import type { Encapsulation } from './fib.js';
import type { PolicyOutcome } from './policies.js';

interface SegmentsView {
  /** The SIDs that are pushed, in the order in which they are visited. Empty without a valid path. */
  readonly segments: readonly Address[];
  /** Present when IPv4 traffic must end on another SID than IPv6 traffic. */
  readonly ipv4Segments?: readonly Address[];
}

export interface PathView extends SegmentsView {
  /** The segments as they are written in the configuration. */
  readonly configured: readonly string[];
  readonly state: 'active' | 'standby' | 'invalid';
  readonly reason?: string;
}

export interface PolicyView extends SegmentsView {
  readonly name: string;
  readonly steer: readonly Prefix[];
  readonly to?: string;
  readonly state: 'active' | 'down';
  readonly reason?: string;
  readonly source?: Address;
  readonly paths: readonly PathView[];
}

function segmentsView(encapsulations: readonly Encapsulation[]): SegmentsView {
  if (encapsulations.length < 2) return { segments: encapsulations[0]?.segments ?? [] };
  const ipv4 = encapsulations.find(({ steer }) => steer.some((prefix) => familyOf(prefix) === 'ipv4'));
  const ipv6 = encapsulations.find((encapsulation) => encapsulation !== ipv4);
  return { segments: ipv6?.segments ?? [], ipv4Segments: ipv4?.segments };
}

export function policyView({ config, paths, encapsulations }: PolicyOutcome): PolicyView {
  const isActive = encapsulations.length > 0;
  return {
    name: config.name,
    steer: config.steer,
    to: config.to,
    state: isActive ? 'active' : 'down',
    reason: isActive ? undefined : 'no path is valid, so the traffic follows plain routing',
    source: encapsulations[0]?.source,
    ...segmentsView(encapsulations),
    paths: paths.map((path): PathView => {
      const configured = path.config.segments;
      if ('reason' in path) return { configured, segments: [], state: 'invalid', reason: path.reason };
      const valid = { configured, ...segmentsView(path.encapsulations) };
      return path.encapsulations === encapsulations
        ? { ...valid, state: 'active' }
        : { ...valid, state: 'standby', reason: 'an earlier path is valid' };
    }),
  };
}
