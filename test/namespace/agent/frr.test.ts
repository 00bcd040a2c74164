import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { temporaryDirectory } from '../../support/agent.js';
import { eventually, Namespace } from '../../support/namespace.js';
import { cable, linkLocal, router } from './routers.js';

const BGPD_CONFIG = `
router bgp 65002
 bgp router-id 192.0.2.2
 neighbor eth1 interface remote-as external
 neighbor eth1 timers connect 1
`;

/** Starts zebra and bgpd, and gives a function that asks them a question. */
async function startFrr(namespace: Namespace) {
  const directory = temporaryDirectory();
  execFileSync('chown', ['frr:frr', directory]);
  for (const [daemon, config] of [
    ['zebra', ''],
    ['bgpd', BGPD_CONFIG],
  ]) {
    const file = (extension: string) => join(directory, `${daemon}.${extension}`);
    writeFileSync(file('conf'), config);
    const paths = [
      '-f',
      file('conf'),
      '-i',
      file('pid'),
      '-z',
      join(directory, 'zserv'),
      '--vty_socket',
      directory,
    ];
    const child = namespace.spawn(`/usr/lib/frr/${daemon}`, '-P', '0', ...paths);
    const exit = once(child, 'exit');
    // Given the chance, FRR removes its own temporary files.
    onTestFinished(async () => void (child.kill() && (await exit)));
    await eventually(() => expect(existsSync(file('vty'))).toBe(true));
  }
  return (command: string) => JSON.parse(namespace.run('vtysh', '--vty_socket', directory, '-c', command));
}

// FRR has no BGP-LS-SPF, so the two get as far as reading each other's OPEN.
test("FRR's unnumbered bgpd finds us by our advertisements, and we find it by its own", async () => {
  const agent = router(1, { links: [{ interface: 'eth1' }] });
  const other = new Namespace();
  cable(agent.namespace, other, 'eth1');
  const [ask] = await Promise.all([startFrr(other), agent.start()]);
  const [ours, theirs] = [await linkLocal(agent.namespace, 'eth1'), await linkLocal(other, 'eth1')];

  await eventually(() => {
    expect(ask('show bgp neighbors json').eth1).toMatchObject({ bgpNeighborAddr: ours, remoteAs: 65001 });
  });
  await eventually(async () => expect(await agent.view('neighbors')).toMatchObject([{ address: theirs }]));
  expect(other.ip('-6 route show default')).toBe('');
});
