import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFailed, test } from 'vitest';
import { decodeNlri } from '../../../src/wire/nlri.js';
import { temporaryDirectory } from '../../support/agent.js';
import { eventually, Namespace } from '../../support/namespace.js';
import { ScriptedPeer } from '../../support/scripted-peer.js';
import { cable, router, startAll } from './routers.js';

const CONTROLLER = { neighbor: '2001:db8:c::2', asn: 64900 };
const SECOND = { neighbor: '2001:db8:d::2', asn: 64902, passive: true };

/** GoBGP, with its API on the namespace's own loopback. The result runs its client. */
function startGoBgp(namespace: Namespace) {
  const file = join(temporaryDirectory(), 'gobgpd.json');
  const neighbor = (address: string, asn: number, family: string) => ({
    config: { 'neighbor-address': address, 'peer-as': asn },
    'afi-safis': [{ config: { 'afi-safi-name': family } }],
  });
  const neighbors = [
    neighbor('2001:db8:c::1', 65001, 'ls'),
    neighbor('2001:db8:e::1', 65002, 'ipv6-unicast'),
  ];
  const global = { config: { as: CONTROLLER.asn, 'router-id': '192.0.2.99' } };
  writeFileSync(file, JSON.stringify({ global, neighbors }));
  const daemon = namespace.spawn(
    'gobgpd',
    '-t',
    'json',
    '-f',
    file,
    '--api-hosts',
    '127.0.0.1:50051',
    '--pprof-disable',
  );
  let log = '';
  for (const stream of [daemon.stdout!, daemon.stderr!]) stream.on('data', (data) => (log += data));
  onTestFailed(() => console.error(log));
  return (words: string) => namespace.run('gobgp', '-u', '127.0.0.1', ...words.split(' '));
}

/** Records the BGP messages on a device. The result runs tshark on them. */
async function record(namespace: Namespace, device: string) {
  const file = join(temporaryDirectory(), 'bgp.pcap');
  const flags = ['-Z', 'root', '-U', '--immediate-mode', '-c', '5000'];
  const tcpdump = namespace.spawn('tcpdump', ...flags, '-i', device, '-w', file, 'tcp port 179');
  let status = '';
  tcpdump.stderr!.on('data', (data) => (status += data));
  await eventually(() => expect(status).toContain('listening on'));
  return (...words: string[]) =>
    execFileSync('tshark', ['-n', '-r', file, ...words], {
      encoding: 'utf8',
      stdio: 'pipe',
      maxBuffer: 2 ** 26,
    });
}

test('GoBGP lists the fabric and its exits and follows a change, and tshark dissects them', async () => {
  const te = { metric: 77, bandwidth: '8Gbps', delay: '250us', colors: [3], srlgs: [4242] };
  const a = router(1, {
    dataplane: 'ebpf',
    links: [{ interface: 'eth1' }],
    controllers: [
      { ...CONTROLLER, export: ['epe', 'fabric'], 'sid-nlri': false },
      { ...SECOND, export: ['epe', 'fabric'] },
    ],
  });
  // GoBGP is also the external peer of the far router.
  const peer = { name: 'transit', neighbor: '2001:db8:e::2', asn: CONTROLLER.asn, interface: 'out' };
  const b = router(2, {
    dataplane: 'ebpf',
    links: [{ interface: 'eth1', metric: 31, te }],
    mpls: { range: '17000-17099' },
    'external-peers': [{ ...peer, 'member-asn': 64901, labels: true, sets: ['all'], weight: 9 }],
  });
  const controller = new Namespace();
  cable(a.namespace, b.namespace, 'eth1');
  cable(a.namespace, controller, 'mgmt', '2001:db8:c::@/64', '2001:db8:d::@/64');
  cable(b.namespace, controller, 'out', '2001:db8:e::@/64');
  const gobgp = startGoBgp(controller);
  const tshark = await record(controller, 'mgmt');
  await startAll(a, b);

  // Only the JSON form of this listing works in GoBGP 3.10.
  const listed = () => Object.keys(JSON.parse(gobgp('global rib -a ls -j')));
  const count = (pattern: RegExp) => listed().filter((line) => pattern.test(line)).length;
  await eventually(() => {
    expect(count(/NODE { AS:6500([12]) .* 192.0.2.\1 /)).toBe(2);
    expect(count(/LINK .* 192.0.2.[12] REMOTE_NODE: 192.0.2.[12] /)).toBe(2);
    expect(count(/PREFIXv4 .*192.0.2.[12]\/32/)).toBe(2);
    expect(count(/PREFIXv6 .*(fc00:0:[12]::\/48|2001:db8:ff::[12]\/128)/)).toBe(4);
    expect(count(/LINK .*2001:db8:e::2/)).toBeGreaterThan(0);
  });

  // A second controller takes the SID NLRI too, so that tshark sees everything.
  const second = await ScriptedPeer.connect(controller, '2001:db8:d::1', SECOND.neighbor);
  await second.open({ asn: SECOND.asn, id: '192.0.2.98' }, ['bgp-ls']);
  await eventually(() => {
    const sids = second.received
      .flatMap(({ reach }) => reach?.nlri ?? [])
      .map(decodeNlri)
      .filter(({ kind }) => kind === 'sid');
    expect(new Set(sids.map(({ protocolId }) => protocolId))).toEqual(new Set([4, 7]));
  });

  b.namespace.ip('link set out down');
  await eventually(() => expect(count(/2001:db8:e::2/)).toBe(0));
  await b.stop();
  await eventually(() => expect(count(/192.0.2.2/)).toBe(0));
  expect(count(/192.0.2.1/)).toBe(4);
  expect((await a.view('neighbors')).find(({ address }) => address === CONTROLLER.neighbor)).toMatchObject({
    state: 'established',
    establishments: 1,
    families: ['bgp-ls'],
  });

  const pdml = await eventually(() => tshark('-T', 'pdml', '-Y', 'bgp'));
  const shown = (field: string) =>
    [...pdml.matchAll(new RegExp(`name="bgp.ls.${field}" .*? show="(.*?)"`, 'g'))].map(([, value]) =>
      Number(value),
    );
  expect(pdml.match(/.*malformed.*/gi)).toBeNull();
  for (const [field, ...values] of [
    ['tlv.metric_value', 31],
    ['tlv.te_default_metric_value', 77],
    ['bandwidth_value', 8000],
    ['igp_te_metric.delay_value', 250],
    ['tlv.administrative_group', 3],
    ['tlv.shared_risk_link_group_value', 4242],
    ['nlri_node.protocol_id', 4, 7],
    ['sr.tlv.peer.sid.label', 17000, 17001, 17002],
    ['sr.tlv.peer.sid.weight', 9],
  ]) {
    expect(shown(field), field).toEqual(expect.arrayContaining(values));
  }
});
