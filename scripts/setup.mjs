// Brings a checkout up to date: dependencies, then TypeScript, then the native code.
// Each part is skipped while its inputs are as they were when it was last done.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';

process.chdir(path.dirname(import.meta.dirname));

function digest(inputs) {
  const hash = createHash('sha256').update(process.version);
  for (const input of inputs) {
    const below = fs.statSync(input).isDirectory()
      ? fs.readdirSync(input, { recursive: true })
      : [''];
    for (const file of below.sort().map((name) => path.join(input, name))) {
      if (fs.statSync(file).isFile()) hash.update(file).update(fs.readFileSync(file));
    }
  }
  return hash.digest('hex');
}

async function refresh({ what, inputs, output, command: [program, ...args], after }) {
  const stamp = path.join(output, '.inputs');
  const wanted = digest(inputs);
  if (fs.existsSync(stamp) && fs.readFileSync(stamp, 'utf8') === wanted) return;
  console.error(`${what}…`);
  const { status } = spawnSync(program, args, { stdio: ['ignore', 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
  await after?.();
  fs.writeFileSync(stamp, wanted);
}

await refresh({
  what: 'Installing dependencies',
  inputs: ['package-lock.json'],
  output: 'node_modules',
  command: ['npm', 'ci', '--ignore-scripts', '--include=dev'],
});
await refresh({
  what: 'Compiling TypeScript',
  inputs: ['src', 'schemas', 'tsconfig.json', 'scripts/bundle.mjs'],
  output: 'dist',
  command: [process.execPath, 'node_modules/typescript/bin/tsc'],
  after: async () => {
    (await import('../dist/text/validator.js')).storeValidators();
    await import('./bundle.mjs');
  },
});
await refresh({
  what: 'Compiling the shim',
  inputs: ['native', 'binding.gyp'],
  output: 'build',
  command: [process.execPath, 'native/build.mjs'],
});
