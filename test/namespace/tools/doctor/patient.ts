import { execFileSync, spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { loadConfig } from '../../../../src/config/parse.js';
import { Netlink } from '../../../../src/linux/netlink/client.js';
import { examineHost } from '../../../../src/tools/doctor/doctor.js';
import { takeInventory } from '../../../../src/tools/doctor/inventory.js';
import { SR6, temporaryDirectory } from '../../../support/agent.js';
import { eventually, Namespace, openIn } from '../../../support/namespace.js';

export const ROUTER = { router: { asn: 65001, id: '192.0.2.1' }, locators: [{ prefix: 'fc00:0:1::/48' }] };

export function sr6(namespace: Namespace, words: string[], wrapper: string[] = []) {
  return spawnSync('ip', ['netns', 'exec', namespace.name, ...wrapper, ...SR6, ...words], {
    encoding: 'utf8',
  });
}

export const faultsOf = (report) => report.findings.filter(({ fix }) => fix);
export const linesOf = (findings) => findings.map(({ level, message }) => `${level}: ${message}`);

/** A namespace with sound links, whose far ends are in another. */
export class Patient {
  readonly host = new Namespace();
  readonly far = new Namespace();
  readonly directory = temporaryDirectory();
  readonly file = join(this.directory, 'my sr6.yaml');
  socket = join(this.directory, 'sr6.sock');
  stateDir = join(this.directory, 'state');

  constructor(readonly links: string[]) {
    this.host.sysctl('net.ipv4.conf.all.rp_filter=0', 'net.ipv4.conf.default.rp_filter=0');
    this.host.batch(
      links.map((name) => `link add ${name} up mtu 9000 type veth peer name ${name} netns ${this.far.name}`),
    );
    this.far.batch(links.map((name) => `link set ${name} up`));
    this.configure({});
    writeFileSync(join(this.directory, 'sr6'), `#!/bin/sh\nexec ${SR6.join(' ')} "$@"\n`, { mode: 0o755 });
  }

  configure(sections: object) {
    const links = this.links.map((name) => ({ interface: name }));
    writeFileSync(this.file, JSON.stringify({ ...ROUTER, links, ...sections }));
  }

  /** The kernel reports carrier, and adds link-local addresses, a moment after a link comes up. */
  async ready() {
    const netlink = openIn(this.host.name, () => new Netlink());
    await eventually(async () => {
      const veths = (await takeInventory(netlink)).devices.filter(({ kind }) => kind === 'veth');
      const waiting = veths.filter(
        ({ name, up, addresses }) => !up || (this.links.includes(name) && addresses.length === 0),
      );
      expect(waiting).toEqual([]);
    }).finally(() => netlink.close());
  }

  /** In this process, which is cheaper than the command. */
  examine() {
    this.host.enter();
    const { file, socket, stateDir } = this;
    return examineHost({ file, config: loadConfig(file), discovers: true, socket, stateDir, invocation: [] });
  }

  /** Pastes the fixes into a shell. */
  mend(findings) {
    const script = findings.flatMap(({ fix }) => fix).join('\n');
    const env = { ...process.env, PATH: `${this.directory}:${process.env.PATH}` };
    execFileSync('ip', ['netns', 'exec', this.host.name, 'sh', '-ec', script], { env, stdio: 'pipe' });
  }

  /** All that doctor might change, as iproute2 and sysctl see it. */
  state(): string {
    return this.host.run(
      'sh',
      '-ec',
      `ip -d link; ip address; ip nexthop; tc qdisc
       for family in -4 -6; do ip $family route show table all; ip $family rule; done
       for name in $(ls /sys/class/net); do printf 'filter show dev "%s" %s\\n' $name ingress $name egress; done | tc -batch -
       sysctl -a -r '^net.ipv[46].(conf|seg6)' 2>/dev/null`,
    );
  }
}
