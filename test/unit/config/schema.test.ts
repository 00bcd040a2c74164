import { Ajv } from 'ajv';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { schemaFiles } from '../../../scripts/schema/files.js';
import { toJsonSchema } from '../../../src/config/json-schema.js';
import { configOutline } from '../../../src/config/outline.js';
import { ConfigError, parseConfig } from '../../../src/config/parse.js';
import { planLab } from '../../../src/tools/lab/plan.js';
import { labOutline } from '../../../src/tools/lab/topology-file.js';
import { examples, kindOf, read, shown } from './documents.js';

const published = (name: string) => JSON.parse(read(`schema/${name}`));
const ajv = new Ajv({ strictTypes: false, inlineRefs: false, code: { optimize: false } });
const validators = {
  config: ajv.compile(published('sr6.schema.json')),
  lab: ajv.compile(published('sr6-lab.schema.json')),
};
const parsers = { config: parseConfig, lab: planLab };
const ROUTER = 'router: { asn: 65001, id: 192.0.2.1 }\n';
const whole = (text: string) => (/^(router|nodes):/.test(text) ? text : ROUTER + text);

function schemaErrors(text: string) {
  const validate = validators[kindOf(text)];
  return validate(parse(text, { merge: true })) ? [] : validate.errors;
}

test('schema/ is what `node scripts/schema/main.js` would write', () => {
  const files = schemaFiles(
    toJsonSchema(configOutline()),
    toJsonSchema(labOutline()),
    read('docs/configuration.md'),
  );
  for (const [name, schema] of Object.entries(files)) expect(published(name)).toEqual(schema);
});

test.each([...shown, ...examples].filter(([, text]) => kindOf(text) !== 'sids'))(
  '%s fits its schema',
  (_, text) => {
    expect(schemaErrors(text)).toEqual([]);
  },
);

test.each([
  'router: { asn: 1.10, id: 192.0.2.1, name: 7.5, status: No-Transit, instance: 18446744073709551615 }',
  'router: { asn: 0.5, id: 192.0.2.1, instance: "7", source-address: "2001:DB8:0:0:0:0:192.0.2.1" }',
  'links:\ntimers:\ndataplane:\nmonitoring:',
  'links: [{ interface: a, asn: AS7, metric: "5", session: LINK, ttl-security: , password: 1.50, bfd: false }]',
  'links: [{ interface: a, te: { protection: 1:1, loss: 0.0, delay: 5 µs, unreserved-bandwidth: 1gbps } }]',
  'links: [{ interface: a, bundle-members: { te: { b: { measure: { threshold: 1Mbps } } } } }]',
  'timers: { hold: 0, settle: 5 MS }\nmonitoring: { listen: 9180 }',
  'nodes: { a: { router: { name: }, timers: }, b: }\nlinks: [{ between: [a, b], metric: , numbered: IPv4 }]',
])('the schema accepts %j, as sr6 does', (part) => {
  const text = whole(part);
  expect(() => parsers[kindOf(text)](text, 'a.yaml')).not.toThrow();
  expect(schemaErrors(text)).toEqual([]);
});

test.each([
  'router: { asn: 65001 }',
  'router: { asn: 4294967296, id: 192.0.2.1 }',
  'router: { asn: 1, id: leaf1 }',
  'linkz: []',
  'links: eth1',
  'links: [{ metric: 5 }]',
  'links: [{ interface: a, metric: 0 }]',
  'links: [{ interface: a, passive: yes }]',
  'links: [{ interface: a, bfd: { interval: 50 } }]',
  'links: [{ interface: a, te: { bandwidth: 25GBps } }]',
  'prefixes: [192.0.2.1]',
  'sids: [{ sid: "fc00::1", behavior: EndxX }]',
  'policies: [{ name: a, steer: [], to: b }]',
  'policies: [{ name: a, steer: [10.0.0.0/8], paths: [{ segments: [{ from: a }] }] }]',
  'monitoring: { listen: "localhost:9180" }',
  'nodes: { a: { timer: {} } }',
  'nodes: { a: , b: }\nlinks: [[a]]',
  'nodes: { a: , b: }\nlinks: [{ metric: 5 }]',
  'nodes: { a: , b: }\nlinks: [{ between: [a, b], mtu: 100 }]',
])('the schema refuses %j, as sr6 does', (part) => {
  const text = whole(part);
  expect(() => parsers[kindOf(text)](text, 'a.yaml')).toThrow(ConfigError);
  expect(schemaErrors(text)).not.toEqual([]);
});
