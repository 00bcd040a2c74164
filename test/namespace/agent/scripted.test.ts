import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { TOPICS } from '../../../src/management/api/protocol.js';
import { decodeMessage, encodeMessage, type Update } from '../../../src/wire/message.js';
import { decodeNlri, MalformedError, NlriType, ProtocolId } from '../../../src/wire/nlri.js';
import { BgpError } from '../../../src/wire/notification.js';
import { namesTlv } from '../../../src/wire/peering-names.js';
import { decodeTlvs, tlv } from '../../../src/wire/tlv.js';
import { SR6, type Agent } from '../../support/agent.js';
import { eventually, Namespace } from '../../support/namespace.js';
import { ScriptedPeer } from '../../support/scripted-peer.js';
import { hasShared, vectorLines } from '../../support/shared.js';
import { cable, expectNextHops, router } from './routers.js';

const AGENT = { asn: 65001, id: '192.0.2.1' };
const PEER = { asn: 65002, id: '192.0.2.2' };
const [AGENT_ADDRESS, PEER_ADDRESS] = ['2001:db8:12::1', '2001:db8:12::2'];

const describeNode = ({ asn, id }) => [tlv('asn', asn), tlv('bgpRouterId', id)];
const base = { protocolId: ProtocolId.direct, identifier: 0n, local: describeNode(PEER), descriptors: [] };
const NODE = { ...base, kind: 'node', nlriType: NlriType.node };
const LINK = {
  ...base,
  kind: 'link',
  nlriType: NlriType.link,
  remote: describeNode(AGENT),
  descriptors: [tlv('ipv6Interface', PEER_ADDRESS), tlv('ipv6Neighbor', AGENT_ADDRESS)],
};
const LOCATOR = {
  ...base,
  kind: 'prefix',
  nlriType: NlriType.ipv6Prefix,
  descriptors: [tlv('ipReachability', 'fc00:0:2::/48')],
};
const SID = {
  ...base,
  kind: 'sid',
  nlriType: NlriType.sid,
  descriptors: [tlv('sidInformation', 'fc00:0:2:1::')],
};

async function rig() {
  const agent = router(1, { links: [{ interface: 'eth1', neighbor: PEER_ADDRESS, passive: true }] });
  const far = new Namespace();
  cable(agent.namespace, far, 'eth1', '2001:db8:12::@/64');
  await agent.start();
  await eventually(async () => expect(await agent.view('neighbors')).toMatchObject([{ state: 'active' }]));
  return { agent, far, connect: (from = PEER_ADDRESS) => ScriptedPeer.connect(far, AGENT_ADDRESS, from) };
}

/** The output of every `sr6 show`, as tables and as JSON. */
async function showAll(agent: Agent): Promise<string> {
  let output = '';
  for (const topic of TOPICS) {
    const [tables, json] = await Promise.all([agent.show(topic), agent.show(topic, '--json')]);
    expect(JSON.parse(json)).toBeTypeOf('object');
    expect(tables).not.toMatch(/undefined|\[object|NaN/);
    output += tables + json;
  }
  return output;
}

test('a stranger is told nothing, and the neighbour is still welcome', async () => {
  const { agent, far, connect } = await rig();
  far.ip('address add 2001:db8:12::66/64 dev eth1 nodad');
  const stranger = await connect('2001:db8:12::66');
  await eventually(() => expect(stranger.closed).toBe(true));
  expect(stranger.received).toEqual([]);
  await eventually(() => expect(agent.output).toMatch(/2001:db8:12::66.*refused/));
  await (await connect()).open(PEER);
  await agent.established(1);
});

test('a SID is valid only while its locator is there, and is never installed', async () => {
  const { agent, connect } = await rig();
  const peer = await (await connect()).open(PEER);
  const expectSid = (expected: object) =>
    eventually(async () =>
      expect((await agent.view('sids')).at(-1)).toMatchObject({ sid: 'fc00:0:2:1::', ...expected }),
    );
  peer.announce(NODE, tlv('srv6Capabilities', { flags: 0 }), tlv('srAlgorithms', [0]));
  peer.announce(LINK, tlv('igpMetric', { metric: 10, width: 4 }));
  peer.announce(SID, tlv('endpointBehavior', { behavior: 1, flags: 0, algorithm: 0 }));

  for (let round = 0; round < 2; round++) {
    await expectSid({ state: 'ignored', reason: expect.stringContaining('locator') });
    await expectNextHops(agent, 'fc00:0:2::/48');
    expect(await agent.show('sids')).toMatch(/^fc00:0:2:1:: .* End .* ignored .*locator/m);

    peer.announce(
      LOCATOR,
      tlv('prefixMetric', 0),
      tlv('srv6Locator', { flags: 0, algorithm: 0, metric: 0, subTlvs: [] }),
    );
    await expectSid({ state: 'valid', behavior: 'End', algorithm: 0 });
    await expectNextHops(agent, 'fc00:0:2::/48', `${PEER_ADDRESS}%eth1`);
    expect(agent.namespace.ip('-6 route show table all')).not.toContain('fc00:0:2:1:');
    peer.withdraw(LOCATOR);
  }
});

test('names and shutdown messages stay text in every table, in JSON, in paths and in the log', async () => {
  const { agent, connect } = await rig();
  const peer = await (await connect()).open(PEER, ['bgp-ls-spf', 'bgp-ls']);
  const name = 'a\x1b[2J\x9b\u202e\nb';
  const named = (what: string) => tlv('linkName', what + name);
  const member = tlv('bundleMember', { id: 7, subTlvs: [named('member')] });
  peer.announce(NODE, tlv('nodeName', name), tlv('srv6Capabilities', { flags: 0 }), tlv('srAlgorithms', [0]));
  peer.announce(LINK, tlv('igpMetric', { metric: 10, width: 4 }), named('link'), member);
  // In SAFI 80, a link with this Protocol-ID is malformed.
  peer.announceIn(
    'bgp-ls',
    { ...LINK, protocolId: ProtocolId.bgp, remote: describeNode({ asn: 64500, id: '203.0.113.1' }) },
    namesTlv('opaqueLink', { peer: `peer${name}`, sets: [`set${name}`] }),
    named('exit'),
    tlv('peerNodeSid', { flags: 0xc0, weight: 1, sid: { label: 1000 } }),
    tlv('peerSetSid', { flags: 0xc0, weight: 1, sid: { label: 1001 } }),
  );
  peer.announce(SID, tlv('endpointBehavior', { behavior: 999, flags: 0, algorithm: 0 }));
  peer.announce(LOCATOR, tlv('prefixMetric', 0));
  await expectNextHops(agent, 'fc00:0:2::/48', `${PEER_ADDRESS}%eth1`);
  const output = await showAll(agent);
  expect(output).toMatch(/^[ -~\n]*$/);
  expect(output).toContain(String.raw`a\x1b[2J\x9b\u{202e}\x0ab`);
  expect(JSON.parse(await agent.show('topology', '--json')).nodes[1].name).toBe(name);
  for (const what of ['link', 'member', 'peer', 'set']) expect(output).toContain(`${what}a\\`);

  const paths = [
    [PEER.id],
    [PEER.id, '--json'],
    [AGENT.id, '--from', PEER.id],
    [`peer${name}`],
    [PEER.id, '--avoid', name],
  ].map((words) =>
    spawnSync(SR6[0], [SR6[1], 'path', ...words, '--socket', agent.socket], { encoding: 'utf8' }),
  );
  const answers = paths.map(({ stdout, stderr }) => stdout + stderr).join('');
  expect(answers).toMatch(/^[ -~\n]*$/);
  expect(answers).toContain(String.raw`a\x1b[2J`);

  const farewell = Buffer.from(`bye${name}`);
  const data = Buffer.concat([Buffer.of(farewell.length), farewell]);
  peer.send(encodeMessage({ type: 'notification', code: 6, subcode: 2, data }));
  await eventually(() => expect(agent.output).toContain('byea'));
  expect(await agent.show('neighbors')).toMatch(/^[ -~\n]*byea[ -~\n]*$/);
  expect(agent.output).toMatch(/^[ -~\n]*$/);
});

/** What an UPDATE announces, if it can be decoded. */
function contentsOf(message: Buffer) {
  try {
    const { reach, linkState } = decodeMessage(message, { fourOctetAs: true }) as Update;
    const attributes = linkState ? decodeTlvs(linkState) : [];
    return (reach?.nlri ?? []).map((bytes) => ({ nlri: decodeNlri(bytes), attributes }));
  } catch (error) {
    if (error instanceof BgpError || error instanceof MalformedError) return [];
    throw error;
  }
}

test.runIf(hasShared)(
  "freeRtr's side of a session gives kernel routes to its loopback and to the router behind it",
  async () => {
    const { agent, connect } = await rig();
    (await connect()).send(...vectorLines('freertr-spf-session.hex').map((hex) => Buffer.from(hex, 'hex')));
    await expectNextHops(agent, '2001:db8:ff::2/128', `${PEER_ADDRESS}%eth1`);
    await expectNextHops(agent, '2001:db8:ff::3/128', `${PEER_ADDRESS}%eth1`);
  },
);

test.runIf(hasShared)(
  'every BGP-LS vector goes through the agent, its API and every show without harm',
  async () => {
    const { agent, connect } = await rig();
    const vectors = ['bgp-ls-updates.jsonl', 'bgp-ls-quirks.jsonl']
      .flatMap(vectorLines)
      .map((line) => Buffer.from(JSON.parse(line).hex, 'hex'));
    const open = () => eventually(async () => (await connect()).open(PEER, ['bgp-ls-spf', 'bgp-ls']));
    const updatesReceived = async () => (await agent.view('neighbors'))[0].updatesReceived;

    // As captured, they are of SAFI 71, and some are faulty enough to end the session.
    let peer = await open();
    for (const vector of vectors) {
      const before = await updatesReceived();
      peer.send(vector);
      await eventually(async () => expect(peer.closed || (await updatesReceived()) > before).toBe(true));
      if ((await agent.view('neighbors'))[0].state !== 'established') peer = await open();
    }

    // Moved to SAFI 80 they reach the LSDB, and given a BGP-LS-SPF originator they reach the topology.
    const contents = vectors.flatMap(contentsOf);
    expect(contents.length).toBeGreaterThan(39);
    for (const [index, { nlri, attributes }] of contents.entries()) {
      const local = describeNode({ asn: 64512, id: `10.0.0.${index}` });
      const remote = nlri.remote && describeNode(PEER);
      peer.announce(nlri, ...attributes);
      peer.announce({ ...nlri, ...base, descriptors: nlri.descriptors, local, remote }, ...attributes);
    }
    peer.announce(NODE, tlv('nodeName', 'the-last'));
    await eventually(async () => expect((await agent.view('topology')).nodes.at(-1).name).toBe('the-last'));
    expect(await showAll(agent)).toContain('64512');
    // One quirk has an NLRI that overruns its attribute (RFC 9552 §8.2.2).
    expect(agent.output.match(/"level":"error".*/g)).toEqual([expect.stringContaining('family disabled')]);
    expect(await agent.stop()).toBe(0);
  },
);
