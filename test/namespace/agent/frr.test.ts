import { expect, test } from 'vitest';
import { startFrr } from '../../support/frr.js';
import { eventually, Namespace } from '../../support/namespace.js';
import { cable, linkLocal, router } from './routers.js';

const BGPD_CONFIG = `
router bgp 65002
 bgp router-id 192.0.2.2
 neighbor eth1 interface remote-as external
 neighbor eth1 timers connect 1
`;

// FRR has no BGP-LS-SPF, so the two get as far as reading each other's OPEN.
test("FRR's unnumbered bgpd finds us by our advertisements, and we find it by its own", async () => {
  const agent = router(1, { links: [{ interface: 'eth1' }] });
  const other = new Namespace();
  cable(agent.namespace, other, 'eth1');
  const [{ ask }] = await Promise.all([startFrr(other, BGPD_CONFIG), agent.start()]);
  const [ours, theirs] = [await linkLocal(agent.namespace, 'eth1'), await linkLocal(other, 'eth1')];

  await eventually(() => {
    expect(ask('show bgp neighbors json').eth1).toMatchObject({ bgpNeighborAddr: ours, remoteAs: 65001 });
  });
  await eventually(async () => expect(await agent.view('neighbors')).toMatchObject([{ address: theirs }]));
  expect(other.ip('-6 route show default')).toBe('');
});
