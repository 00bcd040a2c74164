import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { Agent, SR6 } from './agent.js';
import { eventually, Namespace } from './namespace.js';

export interface Sid {
  sid: string;
  behavior: string;
  flavors?: string[];
}

export const DEVICE_ADDRESS = '2001:db8:1::1';
/** An agent starts slowly under emulation. */
const START_LIMIT = 110_000;
const NEIGHBOR = '2001:db8:2::2';
const CROSS_CONNECTS = {
  'End.X': { interface: 'out0' },
  'End.DX6': { interface: 'out0' },
  'End.DX4': { interface: 'out0', 'next-hop': '198.19.0.254' },
};

export const DECAPSULATING: Sid[] = ['End.DT6', 'End.DT4', 'End.DT46', 'End.DX6', 'End.DX4'].map(
  (behavior, index) => ({ sid: `fc00:0:1:d${index}::`, behavior }),
);

/** An agent with these SIDs, cabled to a tester that has no addresses but its link-local ones. */
export async function startDevice(dataplane: string, sids: Sid[]) {
  const [device, tester] = [new Namespace(), new Namespace()];
  tester.sysctl('net.ipv4.ip_forward=0');
  device.connect('in0', tester, 'tx0');
  device.connect('out0', tester, 'rx0');
  device.batch([
    `address add ${DEVICE_ADDRESS}/64 dev in0`,
    'address add 2001:db8:2::1/64 dev out0',
    'address add 198.18.0.253/24 dev in0',
    'address add 198.19.0.253/24 dev out0',
    'route add 2001:2:0:1::/64 via fe80::5236:1 dev in0',
    'route add 2001:2:0:2::/64 via fe80::5236:2 dev out0',
    'route add fc00:0:d00d::/48 via fe80::5236:2 dev out0',
  ]);

  const link = (name, neighbor, n) => ({
    interface: name,
    neighbor,
    session: 'none',
    asn: 65000 + n,
    'neighbor-id': `192.0.2.${n}`,
  });
  const config = {
    router: { asn: 65001, id: '192.0.2.1' },
    dataplane,
    locators: [{ prefix: 'fc00:0:1::/48' }, { prefix: 'fc00:0:2::/48', 'next-csid': true }],
    links: [link('in0', '2001:db8:1::2', 2), link('out0', NEIGHBOR, 3)],
    sids: sids.map((sid) => ({ ...sid, ...CROSS_CONNECTS[sid.behavior] })),
  };
  const agent = new Agent(config, device);
  void agent.launch();
  await eventually(async () => {
    const states = new Map(
      (await agent.view('sids')).map(({ sid, state, reason }) => [sid, reason ?? state]),
    );
    for (const { sid } of sids) expect(states.get(sid), sid).toBe('installed');
  }, START_LIMIT);

  const pcapDir = join(agent.directory, 'pcaps');
  const file = join(agent.directory, 'sids.yaml');
  writeFileSync(file, JSON.stringify({ sids }));

  async function conformance(...flags: string[]) {
    const common = ['--send', 'tx0', '--receive', 'rx0', '--next-hop', NEIGHBOR, '--pcap-dir', pcapDir];
    const child = tester.spawn(...SR6, 'conformance', ...common, ...flags);
    const output = { stdout: '', stderr: '' };
    for (const name of ['stdout', 'stderr'])
      child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
    const [code] = await once(child, 'close');
    return { code, ...output };
  }

  async function report(...flags: string[]) {
    const { code, stdout, stderr } = await conformance('--json', ...flags);
    expect(stderr).toBe('');
    return { code, ...JSON.parse(stdout) };
  }

  return { device, tester, file, pcapDir, conformance, report };
}

/** One line for each result with one of these verdicts. */
export function linesWith(results, ...verdicts: string[]): string[] {
  return results
    .filter(({ verdict }) => verdicts.includes(verdict))
    .map((row) => `${row.behavior}: ${row.case}: ${JSON.stringify(row.differences)}`);
}
