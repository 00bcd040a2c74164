// `npm run demo`: a tour of examples/demo.yaml that checks each thing it says.
import { execFileSync } from 'node:child_process';
import {
  bytesReceived,
  comesTrue,
  endCommands,
  lab,
  LAB,
  routeInterfaces,
  sendFlows,
  shown,
  transfer,
  view,
} from './fabric.js';

const ROUTERS = ['leaf1', 'leaf2', 'leaf3', 'spine1', 'spine2'];
const PATH = ['spine1', 'leaf2', 'spine2', 'leaf3'];
const SERVER = { ipv6: '2001:db8:100:2::2', ipv4: '10.100.2.2' };
const SPINE1_LOCATOR = 'fc00:0:4::/48';
const CLIENT_NETWORK = '2001:db8:100:1::/64';
const STORAGE = '2001:db8:100:3::2';
const MEMBERS = [1, 2, 3];
const FLOWS = 100;
const FLOW_BYTES = 1000;
const PINGS = 5;
const MEBIBYTES = 16;

const INTRODUCTION = `
sr6 makes a Linux host an SRv6 router. This demo builds the network below from network namespaces, with a real
agent in each router. The agents learn the network from each other over BGP-LS-SPF.

                  +---- spine1 ====+  a bundle of three cables
                  |       |        |
    client ---- leaf1   leaf2    leaf3 ---- server, storage
                  |       |        |
                  +---- spine2 ----+`;

let steps = 0;
let interruption;

function step(title, explanation) {
  if (interruption) throw new Error(`interrupted by ${interruption}`);
  console.log(`\n${++steps}. ${title}\n`);
  if (explanation) console.log(`${explanation.replace(/^ */gm, '  ')}\n`);
}

function claim(isTrue, text) {
  if (!isTrue) throw new Error(`this is not true: ${text}`);
  console.log(`  ok: ${text}`);
}

async function ping(address) {
  const output = await shown(`exec client ping -q -c ${PINGS} -i 0.1 -W 5 ${address}`);
  return output.includes(` ${PINGS} received`);
}

/** The packets that each router on the policy's path has counted for its segment. */
async function countPackets(segments) {
  const tables = await Promise.all(PATH.map((node) => view(node, 'sids')));
  return tables.map((sids, index) => sids.find(({ sid }) => sid === segments[index]).packets);
}

async function packetsDuring(segments, action) {
  const before = await countPackets(segments);
  await action();
  return (await countPackets(segments)).map((packets, index) => packets - before[index]);
}

async function showSessions() {
  step(
    'BGP sessions',
    'Each link is configured by its interface name alone. The neighbour and its AS are discovered.',
  );
  await shown('exec leaf1 sr6 show neighbors');
  const sessions = (await Promise.all(ROUTERS.map((node) => view(node, 'neighbors')))).flat();
  claim(
    sessions.filter(({ state }) => state === 'established').length === 12,
    'both ends of all 6 links are established',
  );
}

async function showSids() {
  step(
    'SIDs',
    `A SID is an IPv6 address that is an instruction to one router. End means "go on to the next segment", and
     End.X means "leave by this link". Every router advertises its own, and learns all the others.`,
  );
  await shown('exec leaf1 sr6 show sids');
  const sids = await view('leaf1', 'sids');
  const usable = sids.filter(({ node, state }) => state === (node === 'leaf1' ? 'installed' : 'valid'));
  const count = (name) => usable.filter(({ behavior }) => behavior === name).length;
  claim(
    count('End') === 5 && count('End.X') === 12 + MEMBERS.length,
    "leaf1 knows each router's End SID, each link's two End.X SIDs, and one for each cable of the bundle",
  );
  return sids;
}

async function showPolicy(sids) {
  step(
    'A policy that takes the long way',
    `The shortest path to the server is leaf1, a spine, leaf3. The policy "detour" instead wraps each packet in
     a list of segments that leads through leaf2.`,
  );
  await shown('exec leaf1 sr6 show policies');
  const [{ state, segments }] = await view('leaf1', 'policies');
  const owners = segments.map((segment) => sids.find(({ sid }) => sid === segment)?.node);
  claim(state === 'active' && owners.join() === PATH.join(), `its segments belong to ${PATH.join(', ')}`);
  return segments;
}

async function sendTraffic(segments) {
  step(
    'Ping and TCP along the policy',
    'The client and the server know nothing of SRv6. Each SID counts its packets.',
  );
  const pinged = await packetsDuring(segments, async () => {
    claim((await ping(SERVER.ipv6)) && (await ping(SERVER.ipv4)), `all ${2 * PINGS} pings were answered`);
  });
  const streamed = await packetsDuring(segments, async () => {
    const [sent, received] = await transfer('client', 'server', SERVER.ipv6, MEBIBYTES);
    claim(sent === received, `${MEBIBYTES} MiB went from client to server by TCP, and the SHA-256 matches`);
  });
  const row = (node, sid, pings, tcp) =>
    console.log(
      `    ${node.padEnd(8)}${sid.padEnd(14)}${String(pings).padStart(14)}${String(tcp).padStart(14)}`,
    );
  console.log();
  row('NODE', 'SID', 'PING PACKETS', 'TCP PACKETS');
  PATH.forEach((node, index) => row(node, segments[index], pinged[index], streamed[index]));
  console.log();
  claim(
    pinged.every((packets) => packets === 2 * PINGS) && streamed.every((packets) => packets > 0),
    'every segment counted every ping, and the TCP stream; leaf2 is on no shortest path',
  );
}

/** Whether leaf3's kernel counts all the flows on this member, and next to nothing on the others. */
async function flowsArriveOn(chosen) {
  const read = () =>
    bytesReceived(
      'leaf3',
      MEMBERS.map((member) => `to-spine1.m${member}`),
    );
  const before = await read();
  await sendFlows('client', STORAGE, FLOWS, FLOW_BYTES);
  let counted;
  const arrived = await comesTrue(async () => {
    counted = (await read()).map((bytes, index) => bytes - before[index]);
    return counted[chosen - 1] >= FLOWS * FLOW_BYTES;
  });
  console.log('    MEMBER  BYTES RECEIVED');
  for (const member of MEMBERS) console.log(`    ${member}${String(counted[member - 1]).padStart(21)}`);
  console.log();
  // BGP and LACP use the bundle too.
  return (
    arrived && MEMBERS.every((member) => member === chosen || counted[member - 1] < (FLOWS * FLOW_BYTES) / 10)
  );
}

async function pinToMember() {
  step(
    'Pin traffic to one cable of a bundle',
    `A bundle chooses the cable for each flow itself. But spine1 advertises an End.X SID for each member, and the
     policy "one-cable" names member 2, and after it member 3. The client sends ${FLOWS} UDP flows to the storage host.`,
  );
  await shown('exec spine1 ip -brief link show master to-leaf3');
  claim(await ping(STORAGE), 'the storage host answers');
  console.log();
  claim(await flowsArriveOn(2), `all ${FLOWS} flows crossed member 2`);
  console.log();
  const segments = async () => String((await view('leaf1', 'policies'))[1].segments);
  const pinned = await segments();
  await shown('link leaf3 spine1 down --member 2');
  const moved = await comesTrue(async () => (await segments()) !== pinned);
  claim(moved && (await flowsArriveOn(3)), 'its SID is withdrawn, and all the flows cross member 3');
  console.log();
  await shown('link leaf3 spine1 up --member 2');
  claim(await comesTrue(async () => (await segments()) === pinned), 'member 2 is back, with the same SID');
}

function leavesBy(node, prefix, ...interfaces) {
  return comesTrue(async () => (await routeInterfaces(node, prefix)).join() === interfaces.join());
}

async function cutLink(segments) {
  step(
    'Cut a link',
    "The first segment is spine1, so leaf1 needs another way there. This is its kernel's route:",
  );
  const showRoute = () => shown(`exec leaf1 ip -6 route show ${SPINE1_LOCATOR}`);
  await showRoute();
  await shown('link leaf1 spine1 down');
  const rerouted = await leavesBy('leaf1', SPINE1_LOCATOR, 'to-spine2');
  await showRoute();
  claim(rerouted, 'leaf1 now reaches spine1 through spine2');
  claim(
    (await leavesBy('spine2', SPINE1_LOCATOR, 'to-leaf2', 'to-leaf3')) &&
      (await leavesBy('leaf3', CLIENT_NETWORK, 'to-spine2')),
    'spine2 and leaf3 have heard of the cut, and avoid it too',
  );
  console.log();
  const pinged = await packetsDuring(segments, async () =>
    claim(await ping(SERVER.ipv6), 'the pings are answered'),
  );
  claim(
    pinged.every((packets) => packets === PINGS),
    'they still visit every segment',
  );

  step('Repair it');
  await shown('link leaf1 spine1 up');
  claim(await leavesBy('leaf1', SPINE1_LOCATOR, 'to-spine1'), 'the route to spine1 is direct again');
}

async function tour() {
  console.log(INTRODUCTION);
  step('Start the network');
  await shown('up examples/demo.yaml');
  await showSessions();
  const segments = await showPolicy(await showSids());
  await sendTraffic(segments);
  await pinToMember();
  await cutLink(segments);

  step('Clean up');
  await shown('down');
  claim(
    !execFileSync('ip', ['netns', 'list']).includes(`sr6.${LAB}.`),
    "none of the lab's namespaces is left",
  );
  console.log('\nTo explore it yourself: dist/bin/sr6.js lab up examples/demo.yaml, and see docs/labs.md.');
}

if (process.getuid() !== 0) {
  console.error('The demo makes network namespaces, so it needs root: sudo npm run demo');
  process.exit(1);
}
function interrupt(cause) {
  if (interruption) return;
  interruption = cause;
  void endCommands();
}
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, interrupt);
process.stdout.on('error', () => interrupt('a closed output'));

try {
  await tour();
} catch (error) {
  const cause = interruption ? `interrupted by ${interruption}` : `${error.message}\n${error.stdout ?? ''}`;
  console.error(`\nThe demo FAILED: ${cause.trimEnd()}`);
  process.exitCode = 1;
  interruption ??= 'a failure';
  await endCommands();
  await lab('down');
}
