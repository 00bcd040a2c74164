import { expect, test } from 'vitest';
import { renderDataplane } from '../../../src/cli/show/dataplane.js';
import { readInstalled } from '../../../src/dataplane/inspection.js';
import { HEADER_SIZE, MessageWriter } from '../../../src/linux/netlink/message.js';

/** From linux/rtnetlink.h. Only a driver for offloading hardware sets them, so the dump is made by hand. */
const RTM_F = { OFFLOAD: 0x4000, TRAP: 0x8000, OFFLOAD_FAILED: 0x20000000 };

function hostRoute(address: string, flags: number): Buffer {
  const writer = new MessageWriter(1)
    .begin(24, 0)
    .bytes(Buffer.of(10, 128, 0, 0, 254, 80, 0, 1))
    .u32(flags);
  return writer
    .u32Attribute(15, 254)
    .u32Attribute(6, 2080)
    .addressAttribute(1, address)
    .finish()
    .subarray(HEADER_SIZE);
}

test('offload flags are shown on each entry, and counted over all routes', async () => {
  const flags = [RTM_F.OFFLOAD, RTM_F.TRAP, RTM_F.OFFLOAD_FAILED, 0, RTM_F.OFFLOAD];
  const routes = flags.map((flag, index) => hostRoute(`fc00::${index + 1}`, flag));
  const netlink = { dump: async (_action, _request, decode) => routes.flatMap((body) => decode(body) ?? []) };
  const entries = [1, 2, 3, 4].map((id) => ({
    prefix: `fc00::${id}/128`,
    owner: { sid: `fc00::${id}` },
    interfaceIndex: 2,
  }));
  const backend = { name: 'kernel', hooks: [], warnings: [] };
  const installed = await readInstalled(netlink, [{ protocol: 80, metric: 2080 }], entries, backend);
  expect(installed.entries.map((entry) => entry.flags)).toEqual([
    ['offload'],
    ['trap'],
    ['offload-failed'],
    [],
  ]);

  const counts = { routes: 5, groups: 0, nextHops: 0 };
  const text = renderDataplane({
    mode: 'kernel',
    sources: {},
    backend,
    kernel: ['End', 'End.X'].map((name) => ({ name, supported: false, reason: 'no seg6' })),
    failures: [],
    drops: {},
    ...counts,
    ...installed,
  });
  expect(text.match(/.*no seg6/g)).toEqual([expect.stringMatching(/^Kernel SRv6: +none; no seg6$/)]);
  expect(text).toMatch(/^Route flags: +2 offload, 1 trap, 1 offload-failed$/m);
  expect(text).toMatch(/^sid fc00::3 +fc00::3\/128 +kernel \(seg6local\) +offload-failed$/m);
});
