// Makes one file of each command: loading its modules one by one takes longer than Node's own start,
// and longer than most small workflows. Usage: bundle.mjs [DIST]
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { buildSync } from 'esbuild';

const require = createRequire(import.meta.url);
const dist = path.resolve(process.argv[2] ?? 'dist');

const COMMANDS = {
  capio: 'cli/capio.js',
  'capio-server': 'cli/capio-server.js',
  hflow: 'cli/hflow.js',
  // One is started for each job of `hflow worker`.
  'hflow-keeper': 'executors/amqp/keeper.js',
};
/** The dependencies that nearly every start loads, with their licences. The others stay outside. */
const INLINED = { commander: 'LICENSE', 'jsonc-parser': 'LICENSE.md' };

const licences = Object.entries(INLINED).map(([name, licence]) => {
  const files = require.resolve.paths(name).map((modules) => path.join(modules, name, licence));
  return `/* ${name}:\n${fs.readFileSync(files.find(fs.existsSync), 'utf8')}*/\n`;
});

const { outputFiles } = buildSync({
  absWorkingDir: dist,
  entryPoints: COMMANDS,
  // Two levels down, so that paths from import.meta.url still hold.
  outdir: 'cli',
  write: false,
  bundle: true,
  external: Object.keys(require('../package.json').dependencies).filter((name) => !INLINED[name]),
  mainFields: ['module', 'main'],
  platform: 'node',
  target: 'node20.19',
  format: 'cjs',
  define: { 'import.meta.url': 'bundleUrl' },
});

// V8 tells a stale cache only by the length of its source.
for (const name of fs.readdirSync(path.join(dist, 'cli'))) {
  if (name.endsWith('.cache')) fs.rmSync(path.join(dist, 'cli', name));
}
const loader = fs.readFileSync(path.join(import.meta.dirname, 'bundle-loader.cjs'));
for (const { path: file, text } of outputFiles) {
  const body = text.replace(/^#!.*/, '').replaceAll('await import(', 'await importModule(');
  if (/^(?!\s*(\/\/|\/?\*)).*\bimport\(/m.test(body))
    throw new Error(`${file}: a package or a user's module must be imported as "await import(…)"`);
  fs.writeFileSync(
    file.replace(/js$/, 'bundle.js'),
    `(function (require, importModule, bundleUrl) {'use strict';${body}})\n${licences.join('')}`,
  );
  fs.writeFileSync(file.replace(/js$/, 'cjs'), loader, { mode: 0o755 });
}
execFileSync(process.execPath, [path.join(import.meta.dirname, 'code-cache.mjs'), dist]);
