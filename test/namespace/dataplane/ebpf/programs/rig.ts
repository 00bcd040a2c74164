/** A router whose programs are given single frames through BPF_PROG_TEST_RUN. */
import koffi from 'koffi';
import { afterAll, beforeAll } from 'vitest';
import { builtFile } from '../../../../../src/base/installation.js';
import type { ReversePath } from '../../../../../src/dataplane/ebpf/layout.js';
import { ForwardingMaps, type XdpLinks } from '../../../../../src/dataplane/ebpf/maps.js';
import { BpfObject, runProgram } from '../../../../../src/linux/bpf/object.js';
import type { Flavor } from '../../../../../src/model/behavior.js';
import { Namespace } from '../../../../support/namespace.js';
import { frame, type Layer } from '../../../../support/packet.js';
import { localSid } from '../desired-state.js';

export type Hook = 'xdp' | 'tc' | 'entry';
export const FAST_PATHS: Hook[] = ['xdp', 'tc'];
export const HOOKS: Hook[] = [...FAST_PATHS, 'entry'];
const PROGRAMS = { xdp: 'sr6_fabric_xdp', tc: 'sr6_fabric', entry: 'sr6_routed' };
const VERDICTS = {
  xdp: { 1: 'drop', 2: 'pass', 4: 'redirect' },
  tc: { [-1]: 'pass', 2: 'drop', 7: 'redirect' },
};

const [OUT, ENTRY, RETURN] = [10, 20, 21];
export const MTU = 2500;
export const TO_NEIGHBOR = { dst: '02:00:00:00:00:02', src: '02:00:00:00:00:01' };
const RETURN_MAC = '02:00:00:00:00:03';

const plain = (n: number) => `fc00:0:1:${n}::`;
export const SID = {
  END: plain(1),
  PSP: plain(2),
  USP: plain(3),
  USD: plain(4),
  X: plain(5),
  X_ALL: plain(6),
  DT4: plain(7),
  DT6: plain(8),
  DT46: plain(9),
  DX4: plain(10),
  DX6: plain(11),
  UN: 'fc00:0:7::',
  UA: 'fc00:0:7:e000::',
  UDT: 'fc00:0:7:46::',
};
export const [NEXT, LAST, DISCARDED, UNRESOLVED] = [
  'fc00:0:2:1::',
  'fc00:0:3:1::',
  'fc00:0:1:dead::',
  'fc00:0:9:1::',
];
export const [HOST, HOST_IPV4] = ['fc00:0:7::1', '203.0.113.1'];

const nextHop = { interface: 'out', gateway: 'fe80::2' };
export const mixes = Array.from({ length: 16 }, (_, bits) => {
  const flavors = (['psp', 'usp', 'usd'] as Flavor[]).filter((_flavor, bit) => bits & (1 << bit));
  return bits < 8
    ? localSid(plain(100 + bits), 'End', flavors)
    : localSid(plain(100 + bits), 'End.X', flavors, nextHop);
});
export const SIDS = [
  localSid(SID.END, 'End'),
  localSid(SID.PSP, 'End', ['psp']),
  localSid(SID.USP, 'End', ['usp']),
  localSid(SID.USD, 'End', ['usd']),
  localSid(SID.X, 'End.X', [], nextHop),
  localSid(SID.X_ALL, 'End.X', ['psp', 'usp', 'usd'], nextHop),
  localSid(SID.DT4, 'End.DT4'),
  localSid(SID.DT6, 'End.DT6'),
  localSid(SID.DT46, 'End.DT46'),
  localSid(SID.DX4, 'End.DX4', [], { interface: 'out', gateway: '203.0.113.2' }),
  localSid(SID.DX6, 'End.DX6', [], { interface: 'out', gateway: '2001:db8:ce::2' }),
  {
    ...localSid(SID.UN, 'End', ['next-csid', 'psp', 'usd']),
    structure: { block: 32, node: 16, function: 0, argument: 80 },
  },
  {
    ...localSid(SID.UA, 'End.X', ['next-csid'], nextHop),
    structure: { block: 32, node: 16, function: 16, argument: 64 },
  },
  localSid(SID.UDT, 'End.DT46'),
  ...mixes,
];

const link = (name: string, index: number, mac: string, addresses: string[]) =>
  [
    name,
    {
      name,
      index,
      mac,
      up: true,
      mtu: MTU,
      addresses: addresses.map((address) => ({ address, prefixLength: 0 })),
    },
  ] as const;
export const INTERFACES = new Map([
  link('lo', 1, '00:00:00:00:00:00', [HOST, SID.USP]),
  link('out', OUT, TO_NEIGHBOR.src, [HOST_IPV4]),
]);

export const router = {} as { namespace: Namespace; object: BpfObject; tables: ForwardingMaps };

export function useRouter(...routes: string[]) {
  beforeAll(() => {
    const namespace = (router.namespace = new Namespace({ keep: true }));
    namespace.sysctl('net.ipv6.conf.all.forwarding=1', 'net.ipv4.ip_forward=1');
    namespace.sysctl('net.ipv4.conf.all.rp_filter=0', 'net.ipv4.conf.lo.rp_filter=0');
    for (const command of [
      `link add out index ${OUT} address ${TO_NEIGHBOR.src} mtu ${MTU} up type veth peer name far`,
      `link add entry index ${ENTRY} mtu 65535 up type veth peer name return index ${RETURN}`,
      'link set far up',
      'link set return up',
      `address add ${HOST_IPV4}/24 dev out`,
      'address add 2001:db8:ce::1/64 dev out',
      ...['fe80::2', '2001:db8:ce::2', '203.0.113.2'].map(
        (address) => `neigh add ${address} lladdr ${TO_NEIGHBOR.dst} dev out`,
      ),
      '-6 route add default via fe80::2 dev out',
      '-4 route add default via inet6 fe80::2 dev out',
      `route add ${UNRESOLVED} via fe80::9 dev out`,
      'route add blackhole fc00:0:1::/48',
      `route add ${SID.PSP} dev entry`,
      ...routes,
    ]) {
      namespace.ip(command);
    }
    namespace.enter();
    router.object = new BpfObject(builtFile('ebpf/forwarding.bpf.o'));
    router.tables = new ForwardingMaps(router.object);
    router.tables.setSettings({ entryIndex: ENTRY, returnIndex: RETURN, returnMac: RETURN_MAC });
    router.tables.setSids(SIDS, INTERFACES);
  });

  afterAll(async () => {
    router.object?.close();
    await router.namespace.destroy();
  });
}

export function withLinks(
  links: Partial<XdpLinks>,
  check: () => void,
  reversePath: ReversePath = 'unchecked',
) {
  const none = { native: [], generic: [] };
  router.tables.setLinks(INTERFACES, { ...none, ...links }, () => reversePath);
  try {
    check();
  } finally {
    router.tables.setLinks(new Map(), none);
  }
}

const TestRun = koffi.struct({
  sz: 'size_t',
  dataIn: 'void *',
  dataOut: 'void *',
  sizeIn: 'uint32_t',
  sizeOut: 'uint32_t',
  ctxIn: 'void *',
  ctxOut: 'void *',
  ctxSizeIn: 'uint32_t',
  ctxSizeOut: 'uint32_t',
  verdict: 'int',
});
const testRun = koffi
  .load('libbpf.so.1')
  .func('bpf_prog_test_run_opts', 'int', ['int', koffi.inout(koffi.pointer(TestRun))]);

/** XDP takes no context here, and so receives on the loopback. */
function runXdp(fd: number, input: Buffer) {
  const output = Buffer.alloc(8192);
  const run = {
    sz: koffi.sizeof(TestRun),
    dataIn: input,
    dataOut: output,
    sizeIn: input.length,
    sizeOut: output.length,
    ctxIn: null,
    ctxOut: null,
    ctxSizeIn: 0,
    ctxSizeOut: 0,
    verdict: 0,
  };
  const error = testRun(fd, run);
  if (error) throw new Error(`cannot run XDP: ${error}`);
  return { verdict: run.verdict, frame: output.subarray(0, run.sizeOut) };
}

export function runUncounted(hook: Hook, input: Buffer) {
  const program = router.object.program(PROGRAMS[hook]);
  const result =
    hook === 'xdp' ? runXdp(program.fd, input) : runProgram(program, input, hook === 'tc' ? OUT : ENTRY);
  return { verdict: VERDICTS[hook === 'xdp' ? 'xdp' : 'tc'][result.verdict], frame: result.frame };
}

/** What came out, with each counter that moved. The ICMP rate limit starts afresh. */
export function run(hook: Hook, input: Buffer) {
  router.object.map('icmp_debt').set(Buffer.alloc(4), Buffer.alloc(8));
  const before = router.tables.counters();
  const result = runUncounted(hook, input);
  const after = router.tables.counters();
  const counted = (['sids', 'policies'] as const).flatMap((kind) =>
    [...after[kind]].flatMap(([name, { packets, bytes }]) => {
      const old = before[kind].get(name)!;
      return packets === old.packets
        ? []
        : { name, packets: packets - old.packets, bytes: bytes - old.bytes };
    }),
  );
  const drops = [...after.drops].filter(([reason, count]) => count !== before.drops.get(reason));
  return { ...result, counted, drops: drops.map(([reason]) => reason) };
}

/** How a packet leaves each hook. */
export type Way = (hook: Hook) => { verdict: string; frame: Buffer };

export const onward =
  (packet: Layer): Way =>
  () => ({ verdict: 'redirect', frame: frame(packet, TO_NEIGHBOR) });

export const returned =
  (packet: Layer): Way =>
  () => ({ verdict: 'redirect', frame: frame(packet, { dst: RETURN_MAC }) });

/** On its own link. What the entry device is given here has none. */
export const toKernel =
  (packet: Layer): Way =>
  (hook) =>
    hook === 'entry' ? returned(packet)(hook) : { verdict: 'pass', frame: frame(packet) };

/** After tc, the kernel writes the Ethernet header. */
export const crossConnected =
  (packet: Layer): Way =>
  (hook) =>
    hook === 'xdp' ? onward(packet)(hook) : { verdict: 'redirect', frame: frame(packet) };

export const answered =
  (packet: Layer): Way =>
  (hook) =>
    (hook === 'xdp' ? onward : returned)(packet)(hook);

export const untouched = (input: Buffer) => ({ verdict: 'pass', frame: input, counted: [], drops: [] });
