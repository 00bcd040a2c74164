import assert from 'node:assert/strict';
import { renderJson } from '../../../src/cli/common/output.js';
import { renderView } from '../../../src/cli/show/render.js';
import { viewOf } from '../../../src/management/views/topics.js';
import { decodeMessage } from '../../../src/wire/message.js';
import { bench } from '../control/bench.js';
import { mutatedMessage, PEER, soundFabric, WITNESS } from './bgp-messages.js';
import { fuzz } from './mutation.js';

const CASES_PER_ROUTER = 250;
const CASES_PER_VIEW = 25;
const TOPICS = [
  'neighbors',
  'peers',
  'lsdb',
  'topology',
  'algorithms',
  'locators',
  'sids',
  'routes',
  'policies',
  'spf',
];
const SETTINGS = {
  locators: [{ prefix: 'fc00:0:9::/48' }],
};
const CONTROLLER = { asn: 65200, id: '10.2.0.1', controller: true, export: ['fabric', 'epe'] };
const dataplane = {
  counters: () => ({ sids: new Map(), labels: new Map(), policies: new Map(), lists: new Map() }),
  policyState: () => undefined,
};

function decoded(message: Buffer, session) {
  try {
    return decodeMessage(message, session);
  } catch {
    return undefined;
  }
}

async function showAll(router) {
  for (const topic of TOPICS) {
    const json = renderJson(await viewOf(topic, { router, dataplane }));
    assert.match(renderView(topic, JSON.parse(json), 0), /^[\n\P{Cc}]*$/u);
  }
}

const OUTCOMES = ['taken', 'withdrawn', 'disabled', 'reset'];

fuzz('a router survives a peer, and spares the others', 0.05, OUTCOMES, (random, trying) => {
  let rig;
  return async (index) => {
    if (index % CASES_PER_ROUTER === 0) rig = bench([PEER, WITNESS, CONTROLLER], SETTINGS);
    const { node, puppets, clock } = rig;
    const [peer] = puppets;
    const states = () => node.router.neighbors.view().map(({ state }) => state);
    for (let waited = 0; states()[0] !== 'established' || !peer.session.writable; waited++) {
      assert.ok(waited < 100, 'the session did not return');
      clock.advance(100);
    }
    if (rig.session !== peer.session) peer.send(soundFabric());
    const session = (rig.session = peer.session);

    const message = trying(mutatedMessage(random));
    const update = decoded(message, session);
    peer.send([message]);
    const isReset = !update || update.type === 'open' || update.type === 'notification';
    assert.equal(!session.writable, isReset);
    assert.deepEqual(states().slice(1), ['established', 'established']);
    const errors = node.log.lines.splice(0).filter(({ fields }) => fields.err);
    if (errors.length > 0) throw errors[0].fields.err;
    if (index % CASES_PER_VIEW === 0) await showAll(node.router);
    if (isReset) return 'reset';

    const pathsIn = (entries) => [...entries].flatMap((entry) => entry?.paths ?? []);
    const isFromPeer = ({ source }) => source.remote.id === PEER.id;
    if (update.disable) {
      assert.ok(!pathsIn(node.router.linkState.lsdb.entries.values()).some(isFromPeer));
      return 'disabled';
    }
    if (update.treatAsWithdraw === undefined || update.reach?.family !== 'bgp-ls-spf') return 'taken';
    const entries = update.reach.nlri.map((nlri) => node.router.lsdb.entries.get(nlri.toString('latin1')));
    assert.ok(!pathsIn(entries).some(isFromPeer));
    return 'withdrawn';
  };
});
