// Brings a checkout up to date: dependencies, then TypeScript, and meanwhile the native code.
// Each part is skipped while its inputs are as they were when it was last done.
import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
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

/** Resolves to whether the output is up to date. */
async function refresh({ what, inputs, output, commands }) {
  const stamp = path.join(output, '.inputs');
  const wanted = digest(inputs);
  if (fs.existsSync(stamp) && fs.readFileSync(stamp, 'utf8') === wanted) return true;
  console.error(`${what}…`);
  for (const [program, ...args] of commands) {
    const [status] = await once(spawn(program, args, { stdio: ['ignore', 2, 2] }), 'exit');
    if (status !== 0) return false;
  }
  fs.writeFileSync(stamp, wanted);
  return true;
}

const dependencies = () =>
  refresh({
    what: 'Installing dependencies',
    inputs: ['package-lock.json'],
    output: 'node_modules',
    // The flags of an npm that has started this script reach that one too.
    commands: ['npm ci --ignore-scripts --include=dev --prefer-offline --no-dry-run'.split(' ')],
  });

const typeScript = () =>
  refresh({
    what: 'Compiling TypeScript',
    inputs: ['src', 'schemas', 'tsconfig.json', 'package-lock.json', 'scripts'],
    output: 'dist',
    commands: [
      ['rm', '-rf', 'dist'],
      [process.execPath, 'scripts/compile.mjs'],
      [process.execPath, 'node_modules/typescript/bin/tsc', '--emitDeclarationOnly'],
    ],
  });

const native = () =>
  refresh({
    what: 'Compiling the shim',
    inputs: ['native', 'binding.gyp'],
    output: 'build',
    commands: [[process.execPath, 'native/build.mjs']],
  });

const parts = [dependencies().then((isDone) => isDone && typeScript())];
// A tarball carries no native code, and is made also where there is no compiler.
if (!process.argv.includes('--no-native')) parts.push(native());
if ((await Promise.all(parts)).includes(false)) process.exitCode = 1;
