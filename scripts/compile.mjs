// Compiles src into a dist that is not there yet. It checks no types, so it needs no dev dependency.
// Usage: compile.mjs [PARENT OF DIST]
import { execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';

const root = path.dirname(import.meta.dirname);
const dist = path.resolve(process.argv[2] ?? root, 'dist');
// No process may find a part of dist. Beside it, since the code looks for schemas/ from there.
const work = `${dist}-${randomUUID()}`;
process.on('exit', () => fs.rmSync(work, { recursive: true, force: true }));

async function compile() {
  const { buildSync } = await import('esbuild');
  const common = { absWorkingDir: root, outbase: 'src', outdir: work, platform: 'node' };
  const options = { ...common, target: 'node20.19', logLevel: 'error' };
  buildSync({ ...options, entryPoints: ['src/**/*.ts'], format: 'esm' });
  const asCommonJs = { format: 'cjs', outExtension: { '.js': '.cjs' } };
  buildSync({ ...options, entryPoints: ['src/**/*.cts'], ...asCommonJs });
  (await import(pathToFileURL(path.join(work, 'text/validator.js')))).storeValidators();
  execFileSync(process.execPath, [path.join(import.meta.dirname, 'bundle.mjs'), work]);
  fs.renameSync(work, dist);
}

await compile().catch((error) => {
  // Another process was faster.
  if (error.code === 'ENOTEMPTY') return;
  console.error(`capioflow cannot compile its TypeScript: ${error.message}`);
  process.exitCode = 1;
});
