// The demo's view of its lab, through the same commands that a user would type.
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const SR6 = fileURLToPath(new URL('../../dist/bin/sr6.js', import.meta.url));
const TRANSFER = fileURLToPath(new URL('transfer.js', import.meta.url));
const FLOWS = fileURLToPath(new URL('flows.js', import.meta.url));
const TIMEOUT = 30_000;

export const LAB = `demo-${process.pid}`;

const running = new Set();

/** Runs `sr6 lab`. The promise has the process as `child`. */
function start(...words) {
  const result = promisify(execFile)(process.execPath, [SR6, 'lab', ...words], {
    env: { ...process.env, SR6_LAB: LAB },
  });
  running.add(result.child);
  result.child.on('exit', () => running.delete(result.child));
  return result;
}

/** Ends the commands that are still running, and waits for them. */
export function endCommands() {
  return Promise.all([...running].map((child) => child.kill() && once(child, 'exit')));
}

/** Runs a command of `sr6 lab` for the reader to see. */
export async function shown(command) {
  console.log(`  $ sr6 lab ${command}`);
  const stdout = await lab(command);
  console.log(`${stdout.trimEnd().replace(/^(?=.)/gm, '    ')}\n`);
  return stdout;
}

export async function lab(command) {
  return (await start(...command.split(' '))).stdout;
}

export async function view(node, topic) {
  return JSON.parse(await lab(`exec ${node} sr6 show ${topic} --json`));
}

/** The interfaces of a kernel's route, as iproute2 reports them. */
export async function routeInterfaces(node, prefix) {
  const routes = JSON.parse(await lab(`exec ${node} ip -6 -json route show exact ${prefix}`));
  return routes
    .flatMap((route) => route.nexthops ?? [route])
    .map(({ dev }) => dev)
    .sort();
}

/** Sends random data by TCP, and returns the digests of what was sent and what arrived. */
export async function transfer(from, to, address, mebibytes) {
  const receiver = start('exec', to, 'node', TRANSFER, 'receive');
  await Promise.race([once(receiver.child.stdout, 'data'), receiver]);
  const sender = start('exec', from, 'node', TRANSFER, 'send', address, String(mebibytes));
  return (await Promise.all([sender, receiver])).map(({ stdout }) => stdout.trim().split('\n').at(-1));
}

export function sendFlows(from, address, count, bytes) {
  return start('exec', from, 'node', FLOWS, address, String(count), String(bytes));
}

/** What the kernel has counted on each interface. */
export async function bytesReceived(node, interfaces) {
  const links = JSON.parse(await lab(`exec ${node} ip -json -stats link show`));
  return interfaces.map((name) => links.find(({ ifname }) => ifname === name).stats64.rx.bytes);
}

/** Whether the condition came true in time. */
export async function comesTrue(condition) {
  const deadline = Date.now() + TIMEOUT;
  while (!(await condition())) {
    if (Date.now() > deadline) return false;
    await sleep(100);
  }
  return true;
}
