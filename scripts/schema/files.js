// Makes the parser's JSON Schemas fit for editors: described, and with repeated parts written once.
import { describer } from './descriptions.js';

/** A shorter schema is easier to read in place than through a reference. */
const WORTH_SHARING = 250;

/** Rebuilds a schema from the leaves up. `change` gets that of each key, and the keys that lead to it. */
function mapKeys(schema, change, path = []) {
  const inner = (part, keys = path) => mapKeys(part, change, keys);
  const result = { ...schema };
  if (schema.anyOf) result.anyOf = schema.anyOf.map((part) => inner(part));
  if (schema.items) result.items = inner(schema.items);
  if (schema.additionalProperties) result.additionalProperties = inner(schema.additionalProperties);
  if (schema.properties) {
    const keys = Object.entries(schema.properties);
    result.properties = Object.fromEntries(
      keys.map(([key, part]) => [key, change(inner(part, [...path, key]), [...path, key])]),
    );
  }
  return result;
}

function publish(title, schema, describe) {
  const described = mapKeys(schema, (part, path) => ({ description: describe(path), ...part }));
  const definitions = {};
  const names = new Map();
  const shared = mapKeys(described, ({ description, ...part }, path) => {
    const text = JSON.stringify(part);
    if (text.length < WORTH_SHARING) return { description, ...part };
    if (!names.has(text)) {
      const key = path.at(-1);
      let name = key;
      for (let count = 2; name in definitions; count++) name = `${key}-${count}`;
      names.set(text, name);
      definitions[name] = part;
    }
    // Draft 7 ignores what stands beside a $ref.
    return { description, allOf: [{ $ref: `#/definitions/${names.get(text)}` }] };
  });
  return { $schema: 'http://json-schema.org/draft-07/schema#', title, ...shared, definitions };
}

/** By file name. `manual` is the text of docs/configuration.md. */
export function schemaFiles(config, lab, manual) {
  const { inConfig, inLab } = describer(manual);
  return {
    'sr6.schema.json': publish('sr6 configuration', config, inConfig),
    'sr6-lab.schema.json': publish('sr6 lab', lab, inLab),
  };
}
