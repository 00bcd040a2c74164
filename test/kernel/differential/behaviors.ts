/** What both seg6 and eBPF have: how each is set up, and a valid packet for it. */
import { localSid } from '../../namespace/dataplane/ebpf/desired-state.js';
import { planInner, planOuter, planSrh, TUNNEL_SOURCE } from './packets.js';

export const LOCATORS = ['fc00:0:1::/48', 'fc00:1:1::/48'];
export const VRF_TABLE = 10;
const ADJACENCY = { interface: 'cross', gateway: '2001:db8:c::2' };
const IPV4_ADJACENCY = { interface: 'cross', gateway: '10.12.0.2' };
const TO_ADJACENCY = `nh6 ${ADJACENCY.gateway}`;

let functions = 0;
let networks = 20;

function endpoint(name, flavors, action, nextHop, { families = [4, 6], left, since = '6.1' }) {
  const sid = `fc00:0:1:${++functions}::`;
  return {
    name: [name, ...flavors].join(' '),
    since,
    sid: localSid(sid, name, flavors, nextHop),
    routes: [`${sid}/128 encap seg6local action ${name} ${action}`],
    plan: (random, number) => ({
      outer: planOuter(random, number, sid),
      srh: planSrh(random, sid, random.pick(left)),
      inner: planInner(random, number, random.pick(families)),
    }),
  };
}

const inTransit = { left: [1, 1, 2, 5] };
const carrying = (...families) => ({ families, left: [0] });

/** With an argument the SID shifts it. Without one it acts as a plain End or End.X (RFC 9800 §4.1). */
function nextCsid(name, start, action, nextHop, { withArgument, since }) {
  const length = 16 * start.split(':').length;
  const structure = { block: 32, node: 16, function: length - 48, argument: 128 - length };
  const flavor = `flavors next-csid lblen 32 nflen ${length - 32}`;
  return {
    name: `${name} next-csid ${withArgument ? 'with' : 'without'} an argument`,
    since,
    shiftsArgument: withArgument,
    sid: { ...localSid(`${start}::`, name, ['next-csid'], nextHop), structure },
    routes: [`${start}::/${length} encap seg6local action ${name} ${action} ${flavor}`],
    plan(random, number) {
      const count = withArgument ? 1 + random.below(3) : 0;
      const csids = Array.from({ length: count }, () => (2 + random.below(0xd000)).toString(16));
      const dst = `${[start, ...csids].join(':')}::`;
      return {
        outer: planOuter(random, number, dst),
        srh: planSrh(random, dst, random.pick(inTransit.left)),
        inner: planInner(random, number, random.pick([4, 6])),
      };
    },
  };
}

function headend(reduced: boolean, count: number) {
  const network = ++networks;
  const name = `${reduced ? 'H.Encaps.Red' : 'H.Encaps'} with ${count} SID${count > 1 ? 's' : ''}`;
  const segments = Array.from({ length: count }, (_, index) => `fc00:0:${index + 2}:1::`);
  const steer = [`2001:db8:${network}::/64`, `10.${network}.0.0/24`];
  const mode = reduced ? 'encap.red' : 'encap';
  return {
    name,
    since: '6.1',
    encapsulation: {
      policy: name,
      steer,
      source: TUNNEL_SOURCE,
      lists: [{ id: 'only', segments, weight: 1 }],
      reduced,
    },
    routes: steer.map((prefix) => `${prefix} encap seg6 mode ${mode} segs ${segments.join(',')}`),
    plan: (random, number) => ({ inner: planInner(random, number, random.pick([4, 6]), network) }),
  };
}

export const BEHAVIORS = [
  endpoint('End', [], '', undefined, inTransit),
  endpoint('End', ['psp'], 'flavors psp', undefined, { ...inTransit, since: '6.12' }),
  endpoint('End.X', [], TO_ADJACENCY, ADJACENCY, inTransit),
  endpoint('End.DT6', [], 'table main', undefined, carrying(6)),
  endpoint('End.DT4', [], `vrftable ${VRF_TABLE}`, undefined, carrying(4)),
  endpoint('End.DT46', [], `vrftable ${VRF_TABLE}`, undefined, carrying(4, 6)),
  endpoint('End.DX6', [], TO_ADJACENCY, ADJACENCY, carrying(6)),
  endpoint('End.DX4', [], `nh4 ${IPV4_ADJACENCY.gateway}`, IPV4_ADJACENCY, carrying(4)),
  ...[true, false].flatMap((withArgument) => [
    nextCsid('End', 'fc00:1:1', '', undefined, { withArgument, since: '6.1' }),
    nextCsid('End.X', 'fc00:1:1:e000', TO_ADJACENCY, ADJACENCY, { withArgument, since: '6.12' }),
  ]),
  ...[false, true].flatMap((reduced) => [1, 2, 4].map((count) => headend(reduced, count))),
];
