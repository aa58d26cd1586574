// The schemas in schemas/, compiled by ajv. To load ajv and compile costs more than Node's own
// start, so the build stores the compiled code, and a valid file needs nothing else.

import { existsSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import type * as AjvModule from 'ajv';
import type { Ajv, DefinedError, Options, SchemaObject } from 'ajv';

const require = createRequire(import.meta.url);
const SCHEMAS = ['capio-cl', 'hyperflow'] as const;

export type SchemaName = (typeof SCHEMAS)[number];
type IsValid = (value: unknown) => boolean;

const quickChecks = new Map<SchemaName, IsValid>();

function schemaOf(name: SchemaName): SchemaObject {
  return require(`../../schemas/${name}.schema.json`) as SchemaObject;
}

function storedFile(name: SchemaName): string {
  return fileURLToPath(new URL(`../text/stored-${name}.cjs`, import.meta.url));
}

/** Without the check of the schema itself, which a test makes. */
function newAjv(options: Options): Ajv {
  const { Ajv } = require('ajv') as typeof AjvModule;
  return new Ajv({
    meta: false,
    validateSchema: false,
    strict: false,
    messages: false,
    code: { optimize: false },
    ...options,
  });
}

function loadQuickCheck(name: SchemaName): IsValid {
  const file = storedFile(name);
  const stored = existsSync(file) && (require(file) as IsValid & { compiledFrom: string });
  if (stored && stored.compiledFrom === JSON.stringify(schemaOf(name))) return stored;
  return newAjv({ inlineRefs: false }).compile(schemaOf(name));
}

export function meetsSchema(name: SchemaName, value: unknown): boolean {
  const check = quickChecks.get(name) ?? loadQuickCheck(name);
  quickChecks.set(name, check);
  return check(value);
}

export function schemaErrorsOf(name: SchemaName, value: unknown): DefinedError[] {
  if (meetsSchema(name, value)) return [];
  const findErrors = newAjv({ allErrors: true, verbose: true }).compile(schemaOf(name));
  findErrors(value);
  return findErrors.errors as DefinedError[];
}

/** For the build, which loads it by its path. @public */
export function storeValidators(): void {
  const standaloneCode = require('ajv/dist/standalone') as (ajv: Ajv, check: IsValid) => string;
  for (const name of SCHEMAS) {
    const ajv = newAjv({ inlineRefs: false, code: { source: true } });
    const code = standaloneCode(ajv, ajv.compile(schemaOf(name)));
    const compiledFrom = JSON.stringify(JSON.stringify(schemaOf(name)));
    writeFileSync(storedFile(name), `${code}\nmodule.exports.compiledFrom = ${compiledFrom};\n`);
  }
}
