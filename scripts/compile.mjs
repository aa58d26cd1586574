// Compiles src into a dist that is not there yet. It checks no types, so it needs no dev dependency.
// Usage: compile.mjs, in a checkout; compile.mjs PARENT-OF-DIST, for an installed package.
import { execFileSync, spawnSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { pathToFileURL } from 'node:url';

const root = path.dirname(import.meta.dirname);
const dist = path.resolve(process.argv[2] ?? root, 'dist');
// No process may find a part of dist. Beside it, since the code looks for schemas/ from there.
const work = `${dist}-${randomUUID()}`;
process.on('exit', () => fs.rmSync(work, { recursive: true, force: true }));

/** With the TypeScript of the project that has installed the package. One that has none needs none. */
function declareTypes() {
  const places = createRequire(import.meta.url).resolve.paths('typescript');
  const tsc = places.map((modules) => path.join(modules, 'typescript/bin/tsc')).find(fs.existsSync);
  const flags = ['--project', root, '--outDir', work, '--noCheck', '--emitDeclarationOnly'];
  if (tsc) spawnSync(process.execPath, [tsc, ...flags]);
}

async function compile() {
  const { buildSync } = await import('esbuild');
  const common = { absWorkingDir: root, outbase: 'src', outdir: work, platform: 'node' };
  const options = { ...common, target: 'node20.19', logLevel: 'error' };
  buildSync({ ...options, entryPoints: ['src/**/*.ts'], format: 'esm' });
  const asCommonJs = { format: 'cjs', outExtension: { '.js': '.cjs' } };
  buildSync({ ...options, entryPoints: ['src/**/*.cts'], ...asCommonJs });
  (await import(pathToFileURL(path.join(work, 'text/validator.js')))).storeValidators();
  execFileSync(process.execPath, [path.join(import.meta.dirname, 'bundle.mjs'), work]);
  if (process.argv[2]) declareTypes();
  fs.renameSync(work, dist);
}

await compile().catch((error) => {
  // Another process was faster.
  if (error.code === 'ENOTEMPTY') return;
  console.error(`capioflow cannot compile its TypeScript: ${error.message}`);
  process.exitCode = 1;
});
