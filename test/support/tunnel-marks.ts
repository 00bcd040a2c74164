import { expect } from 'vitest';
import { fabric, SERVERS } from '../namespace/dataplane/ebpf/fabric.js';
import { transfer } from '../namespace/dataplane/ebpf/router.js';

/**
 * The kernel cuts up an aggregate that is declared a tunnel if the device cannot, and passes a plain one whole.
 * So if turning the device's tunnel offload off leaves no aggregates, they all had the declaration.
 */
export async function expectAggregatesWithoutTunnelMarks() {
  const { client, right, server } = await fabric();
  const meanSize = async (address: string, tunnelOffload: string) => {
    right.run('ethtool', '-K', 'lan', 'tx-ipxip6-segmentation', tunnelOffload);
    const sent = () => right.ipJson('-s link show lan')[0].stats64.tx;
    const before = sent();
    await transfer(client, server, address);
    return (sent().bytes - before.bytes) / (sent().packets - before.packets);
  };
  const isAggregate = (size: number) => size > 1514;
  for (const address of SERVERS) {
    const received = () => right.ipJson('-s link show p2')[0].stats64.rx;
    const [offloaded, plain] = [await meanSize(address, 'on'), await meanSize(address, 'off')];
    expect(isAggregate(received().bytes / received().packets), 'aggregates arrive').toBe(true);
    expect(isAggregate(offloaded), address).toBe(isAggregate(plain));

    // If aggregates take a detour to be cut up, a single segment must not overtake them.
    const detours = () => right.ipJson('-s link show sr6-return')[0].stats64.tx.packets;
    const before = detours();
    expect(() => client.run('bash', '-c', `exec 3<>/dev/tcp/${address}/1`)).toThrow();
    if (!isAggregate(plain)) expect(detours()).toBeGreaterThan(before);
  }
  expect(server.run('nstat', '-az', 'TcpInCsumErrors')).toMatch(/TcpInCsumErrors +0 /);
  expect(right.drops()).toEqual({});
}
