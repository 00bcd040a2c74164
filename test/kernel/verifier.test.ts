import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { builtFile } from '../../src/base/built-file.js';
import { BpfObject } from '../../src/linux/bpf/object.js';

const objects = readdirSync(new URL('../../ebpf', import.meta.url))
  .filter((name) => name.endsWith('.bpf.c'))
  .map((name) => name.replace(/c$/, 'o'));

test.each(objects)('every program in %s passes the verifier', (name) => {
  expect(() => new BpfObject(builtFile(`ebpf/${name}`)).close()).not.toThrow();
});
