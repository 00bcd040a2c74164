// Writes schema/ from the built parser and docs/configuration.md: make && node scripts/schema/main.js
import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { format, resolveConfig } from 'prettier';
import { toJsonSchema } from '../../dist/config/json-schema.js';
import { configOutline } from '../../dist/config/outline.js';
import { labOutline } from '../../dist/tools/lab/topology-file.js';
import { schemaFiles } from './files.js';

const inProject = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
const manual = readFileSync(inProject('docs/configuration.md'), 'utf8');
const files = schemaFiles(toJsonSchema(configOutline()), toJsonSchema(labOutline()), manual);

for (const [name, schema] of Object.entries(files)) {
  const filepath = inProject(`schema/${name}`);
  writeFileSync(
    filepath,
    await format(JSON.stringify(schema), { ...(await resolveConfig(filepath)), filepath }),
  );
  console.log(`wrote schema/${name}`);
}
