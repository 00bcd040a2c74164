/** What a zod schema accepts, as JSON Schema. It may allow more than the schema does, but never less. */
import * as z from 'zod';

export type JsonSchema = z.core.JSONSchema.JSONSchema;

/** A plain JSON Schema, or alternative zod schemas. */
export type Form = JsonSchema | z.ZodType[];

const forms = new WeakMap<z.core.$ZodType, Form>();

/** Declares the input of a schema that checks it in code, where zod cannot see it. */
export function writtenAs<T extends z.ZodType>(form: Form, schema: T): T {
  forms.set(schema, form);
  return schema;
}

/** A schema that accepts anything, and is only documented as having this form. */
export function anything(form: Form): z.ZodType {
  return writtenAs(form, z.unknown());
}

/** A key that has no value counts as absent. */
export function orEmpty(schema: z.ZodType): z.ZodType {
  return anything([schema, z.null()]).optional();
}

/** A refinement is a copy of its parent, and a transform has the input of what comes before it. */
function formOf(schema: z.core.$ZodType | undefined): Form | undefined {
  return (
    schema &&
    (forms.get(schema) ?? formOf(schema instanceof z.ZodPipe ? inputOf(schema) : schema._zod.parent))
  );
}

function inputOf(pipe: z.ZodPipe): z.core.$ZodType {
  return pipe._zod.parent ?? pipe.in;
}

/** The keys of a mapping's schema, also through its transforms. */
export function keysOf(schema: z.core.$ZodType): string[] {
  return schema instanceof z.ZodPipe ? keysOf(schema.in) : Object.keys((schema as z.ZodObject).shape);
}

export function toJsonSchema(schema: z.ZodType): JsonSchema {
  const result = z.toJSONSchema(schema, {
    io: 'input',
    target: 'draft-7',
    unrepresentable: 'any',
    override({ zodSchema, jsonSchema }) {
      const form = formOf(zodSchema);
      if (form) {
        for (const key of Object.keys(jsonSchema)) Reflect.deleteProperty(jsonSchema, key);
        Object.assign(jsonSchema, Array.isArray(form) ? { anyOf: form.map(toJsonSchema) } : form);
      }
      // zod's defaults are converted values, such as milliseconds, which would be invalid in a file.
      delete jsonSchema.default;
      if (zodSchema instanceof z.ZodObject) {
        const shape = zodSchema.shape as Record<string, z.ZodType>;
        jsonSchema.required = Object.keys(shape).filter((key) => !shape[key]?.safeParse(undefined).success);
        if (jsonSchema.required.length === 0) delete jsonSchema.required;
      }
    },
  });
  delete result.$schema;
  return { ...result };
}
