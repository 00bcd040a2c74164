import { readdirSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { builtFile } from '../../src/base/installation.js';
import { findHooks } from '../../src/dataplane/ebpf/firewall.js';
import { loadPrograms } from '../../src/dataplane/ebpf/programs.js';
import { BpfObject } from '../../src/linux/bpf/object.js';
import { Namespace } from '../support/namespace.js';

const objects = readdirSync(new URL('../../ebpf', import.meta.url))
  .filter((name) => name.endsWith('.bpf.c'))
  .map((name) => name.replace(/c$/, 'o'));

test.each(objects)('every program in %s passes the verifier', (name) => {
  expect(() => new BpfObject(builtFile(`ebpf/${name}`)).close()).not.toThrow();
});

test('the forwarding programs see a chain, and take AppArmor’s hooks for none', () => {
  const host = new Namespace();
  host.enter();
  const { object, hooksUnknown } = loadPrograms();
  onTestFinished(() => object.close());
  expect(hooksUnknown).toBeUndefined();
  expect(findHooks(object).any).toEqual([]);
  host.run('nft', 'add table ip6 t; add chain ip6 t c { type filter hook postrouting priority -225; }');
  expect(findHooks(object).any).toEqual(['ipv6']);
});
