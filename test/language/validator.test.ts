import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** A copy of the built readers, with its validator stored, and a way to validate in it. */
function builtCopy() {
  const cwd = fs.mkdtempSync(path.join(os.tmpdir(), 'capio-validator-'));
  onTestFinished(() => fs.rmSync(cwd, { recursive: true }));
  for (const part of ['dist/text', 'schemas', 'package.json']) {
    fs.cpSync(path.join(ROOT, part), path.join(cwd, part), { recursive: true });
  }
  fs.symlinkSync(path.join(ROOT, 'node_modules'), path.join(cwd, 'node_modules'));
  const run = (body: string) => {
    const script = `import('./dist/text/validator.js').then((validator) => { ${body} })`;
    return execFileSync(process.execPath, ['-e', script], { cwd, encoding: 'utf8' });
  };
  run('validator.storeValidators()');
  const validate = (config: object): unknown =>
    JSON.parse(
      run(`const errors = validator.schemaErrorsOf('capio-cl', ${JSON.stringify(config)}).length;
        const loadedAjv = require.resolve('ajv') in require.cache;
        console.log(JSON.stringify({ errors, loadedAjv }));`),
    );
  return { schemaFile: path.join(cwd, 'schemas/capio-cl.schema.json'), validate };
}

test('with the stored validator, only an invalid config loads the compiler', () => {
  const { validate } = builtCopy();
  expect(validate({ name: 'w', IO_Graph: [] })).toEqual({ errors: 0, loadedAjv: false });
  expect(validate({ name: 7, IO_Graph: 7 })).toEqual({ errors: 2, loadedAjv: true });
});

test('a validator stored from another schema is not used', () => {
  const { schemaFile, validate } = builtCopy();
  fs.writeFileSync(schemaFile, '{"required": ["more"]}');
  expect(validate({ name: 'w', IO_Graph: [] })).toEqual({ errors: 1, loadedAjv: true });
});
