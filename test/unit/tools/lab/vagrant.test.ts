import { spawnSync } from 'node:child_process';
import { cpSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, expect, test } from 'vitest';
import { parseConfig } from '../../../../src/config/parse.js';
import { planLab } from '../../../../src/tools/lab/plan.js';
import { planMachines } from '../../../../src/tools/lab/vagrant/machines.js';
import { SR6, temporaryDirectory } from '../../../support/agent.js';

const CHECKOUT = fileURLToPath(new URL('../../../../', import.meta.url));
const TOPOLOGY = join(CHECKOUT, 'vagrant/topology.yaml');
const SAVED_PLAN = join(CHECKOUT, 'vagrant/topology.plan.json');

const EVERY_KIND = `
nodes: { a_1: , b: , alone: }
peers: { transit: { asn: 64500, networks: [198.51.100.0/24, 0.0.0.0/0] } }
links:
  - { between: [a_1, b], members: 7, mtu: 4000 }
  - { between: [a_1, b], numbered: ipv4 }
  - [b, transit]
hosts: { client: { behind: a_1 } }
`;

const machinesOf = (text: string) => planMachines(planLab(text, 'lab.yaml'));
const filesOf = (name: string) => machinesOf(EVERY_KIND).find((machine) => machine.name === name).files;

function run([program, ...words]: string[], variables = {}) {
  const home = temporaryDirectory();
  const env = {
    PATH: process.env.PATH,
    HOME: home,
    VAGRANT_CHECKPOINT_DISABLE: '1',
    VAGRANT_HOME: home,
    VAGRANT_DOTFILE_PATH: join(home, 'machines'),
    VAGRANT_CWD: join(CHECKOUT, 'vagrant'),
    // libvirt's built-in mock, so that no hypervisor of this machine is asked anything.
    LIBVIRT_DEFAULT_URI: 'test:///default',
    ...variables,
  };
  const { status, stdout, stderr, error } = spawnSync(program, words, { env, encoding: 'utf8' });
  if (error) throw error;
  return { status, stdout, stderr };
}

describe('the machines of a topology', () => {
  test('each card is joined to one card of its neighbour, and to no other', () => {
    const cards = machinesOf(EVERY_KIND).flatMap(({ name, cards }) =>
      cards.map((card) => ({ ...card, at: name })),
    );
    expect(new Set(cards.map(({ mac }) => mac)).size).toBe(20);
    expect(new Set(cards.map(({ localPort }) => localPort)).size).toBe(20);
    for (const card of cards) {
      expect(cards.filter((other) => other !== card && other.network === card.network)).toMatchObject([
        { at: card.neighbor, neighbor: card.at, localPort: card.remotePort, remotePort: card.localPort },
      ]);
    }
  });

  test("a router gets the lab's names, addresses, bonds and configuration", () => {
    const files = filesOf('a_1');
    expect(files.cards).toMatch(/^\S+ to-b\.m7 4000\n\S+ to-b\.2 9000\n\S+ to-client 1500\n$/m);
    expect(files['ip-commands']).toMatch(/^link add name to-b .* mtu 4000 type bond mode 802\.3ad /);
    expect(files['ip-commands'].match(/ master to-b$/gm)).toHaveLength(7);
    expect(files['ip-commands']).toContain('address add 10.190.2.1/24 dev to-b.2\n');
    expect(parseConfig(files['sr6.yaml'], 'sr6.yaml')).toEqual(
      planLab(EVERY_KIND, 'lab.yaml').routers[0].config,
    );
  });

  test("a host routes to the fabric, and leaves Vagrant's IPv4 default route alone", () => {
    const commands = filesOf('client')['ip-commands'];
    expect(commands).toContain('route replace default via 2001:db8:100:1::1 ');
    expect(commands).toContain('route replace 10.0.0.2/32 via 10.100.1.1 ');
    expect(commands).toContain('route replace 198.51.100.0/24 via 10.100.1.1 ');
    expect(commands).not.toMatch(/(default|0\.0\.0\.0\/0) via 10\./);
  });

  test("a peer gets FRR's configuration, and answers in its networks but the default", () => {
    const files = filesOf('transit');
    expect(files['frr.conf']).toMatch(/^router bgp 64500\n.* remote-as 65002\n/s);
    expect(files['ip-commands'].match(/^route .*/gm)).toEqual(['route replace local 198.51.100.0/24 dev lo']);
  });

  test.each([
    ['members: 25', 'a: has 25 cables, and a machine takes at most 24'],
    ['mtu: 16111', 'b: to-a has MTU 16111, and a card takes at most 16110'],
    ['ends: { b: { interface: eth0 } }', "b: eth0 is Vagrant's own interface"],
    ['password-file: PASSWORD', 'a: a machine cannot read a password-file of its host'],
  ])('a link with %s is refused', (keys, reason) => {
    const password = join(temporaryDirectory(), 'password');
    writeFileSync(password, 'secret');
    const link = `{ between: [a, b], ${keys.replace('PASSWORD', password)} }`;
    expect(() => machinesOf(`nodes: { a: , b: }\nlinks: [${link}]`)).toThrow(reason);
  });

  test('names that differ only in case are refused', () => {
    expect(() => machinesOf('nodes: { leaf: }\nhosts: { Leaf: { behind: leaf } }')).toThrow(
      "Leaf: would share Vagrant's directory for leaf",
    );
  });

  test('the saved plan is that of the default topology', () => {
    const { stdout } = run([...SR6, 'lab', 'vagrant', TOPOLOGY, '--json']);
    const remedy = 'sr6 lab vagrant vagrant/topology.yaml --json > vagrant/topology.plan.json';
    expect(JSON.parse(readFileSync(SAVED_PLAN, 'utf8')), remedy).toEqual(JSON.parse(stdout));
  });
});

describe('the Vagrantfile', () => {
  test('passes vagrant validate in a checkout that was never built', () => {
    const bare = temporaryDirectory();
    for (const entry of readdirSync(CHECKOUT).filter(
      (name) => !/^(\.|dist$|node_modules$|vagrant$)/.test(name),
    ))
      symlinkSync(join(CHECKOUT, entry), join(bare, entry));
    cpSync(join(CHECKOUT, 'vagrant'), join(bare, 'vagrant'), { recursive: true });
    const variables = { VAGRANT_CWD: join(bare, 'vagrant'), VAGRANT_DEFAULT_PROVIDER: 'libvirt' };
    expect(run(['vagrant', 'validate'], variables)).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('Vagrantfile validated successfully.'),
    });
  });

  test("gives each provider the plan's cards, and each guest the plan's files", () => {
    const directory = temporaryDirectory();
    const variables = { SR6_TOPOLOGY: join(directory, 'lab.yaml') };
    writeFileSync(variables.SR6_TOPOLOGY, EVERY_KIND);
    const { status, stdout, stderr } = run(
      ['ruby', join(CHECKOUT, 'test/support/vagrant-providers.rb')],
      variables,
    );
    expect(status, stderr).toBe(0);
    const { libvirt, virtualbox } = JSON.parse(stdout);
    const machines = machinesOf(EVERY_KIND);

    expect(libvirt).toMatchObject(
      machines.map(({ name, cards }) => ({
        name,
        autoConfigured: false,
        slots: cards.length + 1,
        cards: cards.map(({ mac, localPort, remotePort }) => ({
          mac,
          tunnel_type: 'udp',
          tunnel_local_port: localPort,
          tunnel_port: remotePort,
        })),
      })),
    );
    expect(virtualbox).toMatchObject(
      machines.map(({ name, cards }) => ({
        name,
        autoConfigured: false,
        cards: cards.map(({ mac, network }, index) => ({
          adapter: index + 2,
          intnet: network,
          mac_address: mac.replaceAll(':', ''),
          nic_type: '82540EM',
        })),
        changes: expect.arrayContaining(cards.map((_, index) => `--nicpromisc${index + 2} allow-all`)),
      })),
    );
    const large = virtualbox.filter(({ changes }) => changes.includes('--chipset ich9'));
    expect(large.map(({ hostname }) => hostname)).toEqual(['a-1', 'b']);

    const upload = join(directory, 'upload');
    for (const [index, { role, files }] of machines.entries()) {
      const { steps } = libvirt[index];
      expect(run(['sh', '-c', steps[0].run.replaceAll('/tmp/sr6-vagrant', upload)]).status).toBe(0);
      const written = readdirSync(join(upload, 'node'));
      const read = (file: string) => [file, readFileSync(join(upload, 'node', file), 'utf8')];
      expect(Object.fromEntries(written.map(read))).toEqual(files);
      expect(steps.some(({ to }) => to?.endsWith('/source/src'))).toBe(role === 'router');
      expect(steps.at(-1).run).toMatch(new RegExp(`/provision.sh ${role}$`));
    }
  });
});

describe('a host without sr6', () => {
  function load(topology: string, plan: Buffer | string) {
    const directory = temporaryDirectory();
    writeFileSync(join(directory, 'my.yaml'), topology);
    writeFileSync(join(directory, 'my.plan.json'), plan);
    const script = 'ENV["PATH"] = ARGV[0]; p Sr6Plan.machines("#{ARGV[0]}/my.yaml", ARGV[0]).size';
    return run(['ruby', '-r', join(CHECKOUT, 'vagrant/plan.rb'), '-e', script, directory]);
  }
  const [topology, plan] = [TOPOLOGY, SAVED_PLAN].map((file) => readFileSync(file, 'utf8'));

  test('uses a saved plan, also as Windows writes the files', () => {
    const loaded = load(topology.replaceAll('\n', '\r\n'), Buffer.from(`\ufeff${plan}`, 'utf16le'));
    expect(loaded).toEqual({ status: 0, stdout: '5\n', stderr: '' });
  });

  test('refuses a plan that is out of date, and says how to make one', () => {
    expect(load(topology.replace('members: 2', 'members: 3'), plan)).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('sr6 lab vagrant my.yaml --json > my.plan.json'),
    });
  });
});
