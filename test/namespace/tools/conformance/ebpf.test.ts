import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { DECAPSULATING, DEVICE_ADDRESS, linesWith, startDevice } from '../../../support/conformance.js';

const MIXES = [0, 1, 2, 3, 4, 5, 6, 7].map((bits) =>
  ['psp', 'usp', 'usd'].filter((_, at) => bits & (1 << at)),
);
const ENDPOINTS = ['End', 'End.X'].flatMap((behavior, kind) =>
  MIXES.flatMap((flavors, mix) => [
    { sid: `fc00:0:1:1${kind}${mix}::`, behavior, flavors },
    { sid: `fc00:0:2:e1${kind}${mix}::`, behavior, flavors: ['next-csid', ...flavors] },
  ]),
);
const END = { sid: 'fc00:0:1:100::', behavior: 'End' };

test('every behaviour of the eBPF back end passes strictly', async () => {
  const sids = [
    ...ENDPOINTS,
    ...DECAPSULATING,
    { sid: 'fc00:0:2::', behavior: 'End', flavors: ['next-csid'] },
  ];
  const { report, file, pcapDir } = await startDevice('ebpf', sids);
  const { code, results } = await report('--file', file, '--strict');
  expect(linesWith(results, 'fail', 'warning', 'skipped')).toEqual([]);
  expect(new Set(results.map(({ behavior }) => behavior)).size).toBe(37);
  expect(code).toBe(0);
  expect(existsSync(pcapDir)).toBe(false);
});

test('a SID that is not what it is said to be fails, with the difference and a pcap', async () => {
  const [usd, crossConnect] = ['fc00:0:1:101::', 'fc00:0:1:102::'];
  const { report } = await startDevice('ebpf', [
    END,
    { sid: usd, behavior: 'End', flavors: ['usd'] },
    { sid: crossConnect, behavior: 'End.X' },
  ]);
  const claims = [`${END.sid}=End,psp`, `${usd}=End`, `${crossConnect}=End`].flatMap((claim) => [
    '--sid',
    claim,
  ]);
  const { code, passed, results } = await report(...claims, '--device', DEVICE_ADDRESS, '--wait', '300ms');
  const result = (sid, name) => results.find((row) => row.sid === sid && row.case === name);

  expect({ code, passed }).toEqual({ code: 1, passed: false });
  expect(result(END.sid, 'two segments left').verdict).toBe('pass');
  expect(result(END.sid, 'one segment left').differences).toEqual([
    { field: 'ipv6.payload-length', expected: '80', actual: '136' },
    { field: 'ipv6.next-header', expected: '41', actual: '43' },
    { field: 'srh', expected: 'absent', actual: 'present' },
  ]);
  expect(result(usd, 'no SRH, IPv4 inside').differences).toEqual([
    { field: 'action', expected: 'Parameter Problem code 4 at 40', actual: 'forwarded to rx0' },
  ]);
  expect(result(crossConnect, 'next segment routed to the sender').differences).toEqual([
    { field: 'interface', expected: 'tx0', actual: 'rx0' },
  ]);

  const { pcap } = result(END.sid, 'one segment left');
  const printed = execFileSync('tcpdump', ['-nvv', '-r', pcap], { encoding: 'utf8', stdio: 'pipe' });
  expect(printed.trim().split('\n')).toEqual([
    expect.stringMatching(/hlim 64.* > fc00:0:1:100::: RT6 .*segleft=1.*udp sum ok/),
    expect.stringMatching(/hlim 63.* > 2001:2:0:2::2: RT6 .*segleft=0.*udp sum ok/),
  ]);
});

test('a missing SID earns no pass from its silence, and faults of the set-up are named', async () => {
  const { device, conformance } = await startDevice('ebpf', [END]);
  const mac = device.ipJson('link show in0')[0].address;
  const flags = ['--wait', '300ms', '--device', mac, '--sid', 'fc00:0:1:999::=End.DT6'];

  const missing = await conformance(...flags);
  expect(missing.code).toBe(1);
  expect(missing.stdout).toMatch(/^ {2}last segment, IPv6 inside +FAIL/m);
  expect(missing.stdout).toMatch(/^0 passed, 0 passed with a warning, 1 failed, \d+ skipped$/m);

  expect((await conformance(...flags, '--receive', 'eth9')).stderr).toBe(
    'sr6: there is no interface named eth9\n',
  );
  const absent = await conformance(...flags, '--device', '2001:db8:1::9', '--wait', '10ms');
  expect(absent.stderr).toContain('2001:db8:1::9 does not answer on tx0');

  device.ip('route replace 2001:2:0:2::/64 via fe80::5236:1 dev in0');
  const misrouted = await conformance(...flags);
  expect(misrouted.code).toBe(1);
  expect(misrouted.stderr).toContain('2001:2:0:2::100 came out on tx0; it should reach rx0');
  expect(misrouted.stderr).toContain('2001:2:0:2::/64 via fe80::5236:2, on its link to rx0');
});
