// The tarball, unpacked beside only its dependencies. scripts/check-install.sh has npm install it.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import * as library from '../../src/index.js';
import { ROOT, Sandbox } from '../support/cli.js';

const manifest = JSON.parse(fs.readFileSync(path.join(ROOT, 'package.json'), 'utf8'));
let packed: string;
let tarball: string;
let files: string[];

beforeAll(() => {
  packed = fs.mkdtempSync(path.join(os.tmpdir(), 'capio-pack-'));
  const flags = ['--json', '--ignore-scripts', '--pack-destination', packed];
  const [made] = JSON.parse(execFileSync('npm', ['pack', ...flags], { cwd: ROOT }).toString());
  tarball = path.join(packed, made.filename);
  files = made.files.map((file: { path: string }) => file.path);
});
afterAll(() => fs.rmSync(packed, { recursive: true }));

function unpack(box: Sandbox, packages: string[], ...flags: string[]): string {
  const modules = path.join(box.root, 'node_modules');
  const link = (target: string, name: string) => {
    fs.mkdirSync(path.dirname(path.join(modules, name)), { recursive: true });
    fs.symlinkSync(target, path.join(modules, name));
  };
  const root = path.join(modules, 'capioflow');
  fs.mkdirSync(root, { recursive: true });
  execFileSync('tar', ['-xf', tarball, '-C', root, '--strip-components=1', ...flags]);
  for (const name of [...Object.keys(manifest.dependencies), ...packages])
    link(path.join(ROOT, 'node_modules', name), name);
  for (const [name, file] of Object.entries<string>(manifest.bin))
    link(path.join(root, file), `.bin/${name}`);
  return root;
}

test('the tarball has what the docs refer to, and nothing of one machine or of the tests', () => {
  const wanted = ['docs/install.md', 'deploy/daemons.yaml', 'examples/pipeline/capio.json'];
  expect(files).toEqual(expect.arrayContaining([...wanted, 'dist/cli/capio.cjs']));
  expect(files.filter((file) => /^(test|bench|build)\/|\.(cache|inputs|tgz)$/.test(file))).toEqual(
    [],
  );
});

test('no script makes npm prepare a git dependency, which breaks a global install', () => {
  const preparing = ['build', 'prepack', 'prepare', 'preinstall', 'install', 'postinstall'];
  expect(preparing.filter((name) => manifest.scripts[name])).toEqual([]);
  expect(manifest.gypfile).toBe(false);
});

test('the library has its exports for import and require, with strict types', async () => {
  const box = new Sandbox();
  unpack(box, ['@types/node']);
  const list = `import('capioflow').then((imported) => console.log(JSON.stringify([
    Object.keys(imported), Object.keys(require('capioflow')), typeof require('capioflow/stock-plugin')
  ])))`;
  const names = Object.keys(library).sort();
  const { stdout, stderr } = await box.start(process.execPath, ['-e', list]).done;
  expect(stderr).toBe('');
  expect(JSON.parse(stdout)).toEqual([names, names, 'function']);
  const page = fs.readFileSync(path.join(ROOT, 'docs/library.md'), 'utf8');
  expect(names.filter((name) => !page.includes(`\`${name}`))).toEqual([]);

  fs.copyFileSync(path.join(import.meta.dirname, 'consumer.ts'), path.join(box.root, 'use.mts'));
  const tsc = path.join(ROOT, 'node_modules/typescript/bin/tsc');
  const flags = '--strict --noEmit --module nodenext --lib es2023 --skipDefaultLibCheck'.split(' ');
  const checked = await box.start(process.execPath, [tsc, ...flags, 'use.mts']).done;
  expect(checked).toEqual({ status: 0, stdout: '', stderr: '' });
});

test('a read-only package with nothing built is built once, in the cache, and streams', async () => {
  const box = new Sandbox();
  const root = unpack(box, [], '--exclude=package/dist');
  fs.chmodSync(root, 0o555);
  onTestFinished(() => fs.chmodSync(root, 0o755));
  const asUser = process.getuid?.() === 0 ? ['setpriv', '--bounding-set=-dac_override'] : [];
  const use = [...asUser, 'sh', path.join(import.meta.dirname, 'use.sh')];
  const { status, stdout, stderr } = await box.start('env', use, {
    PATH: `${box.root}/node_modules/.bin:${process.env.PATH}`,
    XDG_CACHE_HOME: box.side,
    CFLAGS: '-O0 -g0',
    RANKS: '3',
  }).done;
  expect(status, stdout + stderr).toBe(0);
  expect(stderr.match(/compiling its .* in \S+(?=\/capioflow\/)/g)).toEqual([
    `compiling its TypeScript in ${box.side}`,
    `compiling its native code in ${box.side}`,
  ]);
});
