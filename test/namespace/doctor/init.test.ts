import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import { expect, test, vi } from 'vitest';
import { register } from '../../../src/cli/init.js';
import { loadConfig } from '../../../src/config/load.js';
import { parseConfig } from '../../../src/config/parse.js';
import { draftConfig, formatDraft } from '../../../src/doctor/init/draft.js';
import { Agent, temporaryDirectory } from '../../support/agent.js';
import { eventually, Namespace } from '../../support/namespace.js';
import { sr6 } from './patient.js';

test("two hosts that only run init and then the agent reach each other's locators", async () => {
  const agents = [new Agent({}), new Agent({})];
  const [left, right] = agents.map(({ namespace }) => namespace);
  left.connect('veth0', right, 'veth0');
  for (const { namespace, configFile } of agents)
    expect(sr6(namespace, ['init', '--force', '-o', configFile]).stderr).toContain('with links on veth0');
  const configs = agents.map(({ configFile }) => loadConfig(configFile));
  for (const key of ['asn', 'id', 'name']) expect(configs[0].router[key]).not.toBe(configs[1].router[key]);

  const locators = configs.map((config) => config.locators[0].prefix);
  const addresses = locators.map((prefix) => prefix.replace('::/64', ':ffff::1'));
  agents.forEach(({ namespace }, side) => namespace.ip(`address add ${addresses[side]}/128 dev lo`));
  await Promise.all(agents.map((agent) => agent.start()));
  await eventually(() => {
    agents.forEach((agent, side) => expect(agent.kernelNextHops(locators[1 - side])).toHaveLength(1));
  });
  await eventually(() => left.run('ping', '-c1', '-W1', '-I', addresses[0], addresses[1]));

  left.ip(`address del ${addresses[0]}/128 dev lo`);
  left.enter();
  expect(formatDraft(await draftConfig({})), "beside the agent's devices").toBe(
    readFileSync(agents[0].configFile, 'utf8'),
  );
});

test('takes the interfaces that could face a router, and the addresses of the loopback', async () => {
  const host = new Namespace();
  host.batch([
    'link add eth0 up type veth peer name eth10',
    'link add true type veth peer name eth2',
    'link add port type veth peer name veth1a2b3c4',
    'link add cali0123456789a type veth peer name lxc0123456789ab',
    ...['br0', 'docker0', 'empty'].map((name) => `link add ${name} type bridge`),
    ...['link set port master br0', 'link set veth1a2b3c4 master docker0'],
    ...['address add 192.0.2.2/24 dev eth0', 'route add default via 192.0.2.1'],
    ...['address add 198.51.100.1/32 dev lo', 'address add 2001:db8::/128 dev lo'],
  ]);
  host.enter();
  const text = formatDraft(await draftConfig({}));
  const { links, prefixes } = parseConfig(text, 'sr6.yaml');
  expect(links.map((link) => link.interface)).toEqual(['br0', 'eth2', 'eth10', 'true']);
  expect(prefixes.map(({ prefix }) => prefix)).toEqual(['198.51.100.1/32', '2001:db8::/128']);
  expect(text).toContain('# - interface: eth0 # left out: it has the default route');
  await expect(draftConfig({ interfaces: ['eth9'] })).rejects.toThrow(
    'there is no interface eth9; this host has br0',
  );
});

test('obeys its options, names a bad one, and does not overwrite a file', async () => {
  const host = new Namespace();
  host.ip('link add eth1 type veth peer name eth2');
  host.enter();
  const file = join(temporaryDirectory(), 'sr6.yaml');
  vi.spyOn(console, 'error').mockImplementationOnce(() => undefined);
  function init(options: string) {
    const program = new Command().exitOverride().configureOutput({ writeErr: () => undefined });
    register(program);
    return program.parseAsync(['init', '-o', file, ...options.split(' ')], { from: 'user' });
  }

  await init('--json --asn 65001 --id 192.0.2.1 --name leaf1 --locator FC00:0:1::/48 -i eth2');
  await expect(init('--asn 0')).rejects.toThrow('--asn: expected an AS number');
  await expect(init('--asn 65002')).rejects.toThrow('exists; add --force');
  expect(JSON.parse(readFileSync(file, 'utf8'))).toEqual({
    router: { asn: 65001, id: '192.0.2.1', name: 'leaf1' },
    locators: [{ prefix: 'fc00:0:1::/48' }],
    prefixes: [],
    links: [{ interface: 'eth2' }],
  });
});
