// schemas/capio-cl.schema.json, compiled by ajv. To load ajv and compile costs more than Node's own
// start, so the build stores the compiled code, and a valid config needs nothing else.

import { existsSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import type * as AjvModule from 'ajv';
import type { Ajv, DefinedError, Options, SchemaObject } from 'ajv';
import { lazy } from './collections.js';

const require = createRequire(import.meta.url);
const schema = require('../../schemas/capio-cl.schema.json') as SchemaObject;
const STORED = fileURLToPath(new URL('stored-validator.cjs', import.meta.url));

type IsValid = (config: unknown) => boolean;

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

const isValid = lazy((): IsValid => {
  const stored = existsSync(STORED) && (require(STORED) as IsValid & { compiledFrom: string });
  if (stored && stored.compiledFrom === JSON.stringify(schema)) return stored;
  return newAjv({ inlineRefs: false }).compile(schema);
});

const findErrors = lazy(() => newAjv({ allErrors: true, verbose: true }).compile(schema));

export function schemaErrorsOf(config: unknown): DefinedError[] {
  if (isValid()(config)) return [];
  findErrors()(config);
  return findErrors().errors as DefinedError[];
}

/** For the build. */
export function storeValidator(): void {
  const standaloneCode = require('ajv/dist/standalone') as (ajv: Ajv, check: IsValid) => string;
  const ajv = newAjv({ inlineRefs: false, code: { source: true } });
  const code = standaloneCode(ajv, ajv.compile(schema));
  const compiledFrom = JSON.stringify(JSON.stringify(schema));
  writeFileSync(STORED, `${code}\nmodule.exports.compiledFrom = ${compiledFrom};\n`);
}
