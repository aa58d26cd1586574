import path from 'node:path';
import { Linter } from 'eslint';
import { parser } from 'typescript-eslint';
import { expect, test } from 'vitest';
import importDirection from '../scripts/import-direction.mjs';

const root = path.dirname(import.meta.dirname);

function faultsOf(file: string, code: string): string[] {
  const config = [{ languageOptions: { parser } }, ...importDirection];
  const found = new Linter({ cwd: root }).verify(code, config, path.join(root, 'src', file));
  return found.map(({ message }) => message);
}

test.for([
  `import { a } from '../../cli/a.js';`,
  `import type { A } from '../../cli/a.js';`,
  `export * from '../../cli/a.js';`,
  `export { a } from '../../cli/a.js';`,
  `await import('../../cli/a.js');`,
  'await import(`../../cli/${a}.js`);',
  `type A = import('../../cli/a.js').A;`,
  `import a = require('../../cli/a.js');`,
  `require('../../cli/a.js');`,
  `createRequire(import.meta.url)('../../cli/a.js');`,
])('%s may point down, but not up', (code) => {
  expect(faultsOf('runner/slurm/a.ts', code)).toEqual([
    expect.stringContaining('src/runner may not import from src/cli'),
  ]);
  expect(faultsOf('runner/slurm/a.ts', code.replace('cli', 'server'))).toEqual([]);
});

test.for([
  ['bridge/a.cts', `require('../index.js');`, 'may not import from src/index'],
  ['engine/a.ts', `import '../language/index.js';`, 'may not import from src/language'],
  ['coordinator/a.ts', `import 'node:fs';`, 'does no I/O'],
  ['coordinator/a.ts', 'Date.now();', "'Date'"],
  ['language/a.ts', `import 'node:fs';`, 'does no I/O'],
  ['language/a.ts', `import '../system/procfs.js';`, 'may not import from src/system'],
  ['novel/a.ts', '', 'src/novel has no row'],
])('%s is refused with %j', ([file, code, fault]) => {
  expect(faultsOf(file, code)).toEqual([expect.stringContaining(fault)]);
});
