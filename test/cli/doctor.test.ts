import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { compile } from '../shim/support.js';
import { CAPIO, ROOT, Sandbox } from '../support/cli.js';
import { needs, prepare } from '../support/workflow.js';

const NAMESPACES = 'unshare -Urm true';

/** `command` is a shell line that ends in "$@". Findings are by subject, and leave out those that are ok. */
async function doctor(box: Sandbox, command = '"$@"', capio = CAPIO) {
  const args = ['-ec', command, 'sh', process.execPath, capio, 'doctor', '--dir', box.dir];
  const { status, stdout, stderr } = await box.start('sh', args).done;
  expect(stdout + stderr).not.toMatch(/^\s+at /m);
  expect(fs.readdirSync(box.dir)).toEqual([]);
  const findings = stdout.split(/\n(?=\S)/).filter((lines) => !lines.startsWith('ok'));
  const entries = findings.map((lines) => [
    lines.slice(9, 24).trim(),
    `${lines.slice(0, 9)}${lines.slice(24)}`.replace(/\s+/g, ' '),
  ]);
  return { status, stdout, ...Object.fromEntries(entries) };
}

/** In a user and a mount namespace of its own, so that nothing else is broken. */
const after = (setUp: string) => `unshare -Urm sh -ec '${setUp}; "$@"' sh "$@"`;

function copyOfPackage(box: Sandbox, ...more: string[]) {
  const root = path.join(box.side, 'package');
  const parts = ['package.json', 'binding.gyp', 'dist/cli', 'dist/text', 'schemas', 'scripts'];
  for (const part of [...parts, 'native/build.mjs', ...more])
    fs.cpSync(path.join(ROOT, part), path.join(root, part), { recursive: true });
  fs.symlinkSync(path.join(ROOT, 'node_modules'), path.join(root, 'node_modules'));
  return { root, capio: path.join(root, 'dist/cli/capio.cjs') };
}

const saying = (pattern: RegExp) => expect.stringMatching(pattern);

test('on a sound machine, the shim loads and streams', async () => {
  const { status, stdout } = await doctor(new Sandbox());
  expect(status, stdout).toBe(0);
  for (const subject of ['compiler', 'native code', 'ZeroMQ', 'shared memory', 'shim', 'stdio'])
    expect(stdout).toMatch(new RegExp(`^ok +${subject} `, 'm'));
});

test('what only slows or bounds a workflow is a warning, and the shim still streams', async (context) => {
  needs(context, NAMESPACES, 'strace');
  const box = new Sandbox();
  const lacks = [
    'CC=no-such-cc',
    `prlimit --nofile=100 --as=${2 ** 40} --fsize=${134 * 2 ** 20}`,
    'strace -o /dev/null -e trace=pidfd_open -e inject=pidfd_open:error=ENOSYS',
  ];
  const setUp = `echo 0 > /proc/sys/user/max_inotify_watches
    mount -t tmpfs -o size=16m none /dev/shm; mount -t ramfs none dir`;
  const found = await doctor(box, `set -- env ${lacks.join(' ')} "$@"; ${after(setUp)}`);
  expect(found, found.stdout).toMatchObject({
    status: 0,
    stdout: saying(/^ok +stdio /m),
    compiler: saying(/^warning .*"no-such-cc".* fix: install gcc/),
    descriptors: saying(/^warning 100; .* fix: ulimit -n/),
    'address space': saying(/^warning .* fix: ulimit -v/),
    leases: saying(/^warning .* fix: use a directory on ext4/),
    inotify: saying(/^warning .* fix: raise fs.inotify.max_user_watches/),
    pidfd: saying(/^warning .* fix: use Linux 5.3/),
    'shared memory': saying(/^warning .* 16 MiB free.* fix: make room/),
  });
});

test('nothing streams when another preload has taken the entries of stdio', async () => {
  const box = new Sandbox();
  prepare(box, compile('other-stdio', '-shared -fPIC'));
  expect(await doctor(box, 'LD_PRELOAD=$SIDE/other-stdio "$@"')).toMatchObject({
    status: 1,
    stdout: saying(/^ok +shim /m),
    stdio: saying(/^broken .* fix: .*LD_PRELOAD/),
  });
});

test('limits that leave no room for a workflow are broken', async (context) => {
  // There, only the processes of this test count.
  needs(context, NAMESPACES);
  const limits = `--nofile=40 --nproc=45 --fsize=${2 ** 20}`;
  expect(await doctor(new Sandbox(), `unshare -Ur prlimit ${limits} "$@"`)).toMatchObject({
    status: 1,
    descriptors: saying(/^broken 40; /),
    processes: saying(/^broken 45; .* fix: ulimit -u/),
    'file size': saying(/^broken 1 MiB; .* fix: ulimit -f/),
    shim: saying(/^skipped/),
  });
});

test.for([
  ['shared memory', 'mount -t tmpfs -o size=1m none /dev/shm', /no space.* fix: set CAPIO_RUNTIME/],
  ['shared memory', 'mount -t tmpfs -r none /dev/shm', /EROFS.* fix: set CAPIO_RUNTIME_DIR/],
  ['/proc', 'mount -t tmpfs none /proc', /fix: mount -t proc/],
] as const)('%s is broken after %s', async ([subject, setUp, advice], context) => {
  needs(context, NAMESPACES);
  const found = await doctor(new Sandbox(), after(setUp));
  expect(found[subject]).toMatch(/^broken /);
  expect(found[subject]).toMatch(advice);
  expect(found.status).toBe(1);
});

test.for([
  ['no compiler', 'CC=no-such-cc', /^broken there is no C compiler.* fix: install gcc/],
  ['no libc headers', 'CC=$SIDE/cc', /^broken .*cannot build a C11.* fix: install its headers/],
] as const)('with nothing built and %s, it says what to install', async ([, setting, advice]) => {
  const box = new Sandbox();
  fs.writeFileSync(path.join(box.side, 'cc'), '#!/bin/sh\nexec cc -nostdinc "$@"', { mode: 0o755 });
  expect(await doctor(box, `${setting} "$@"`, copyOfPackage(box).capio)).toMatchObject({
    status: 1,
    compiler: saying(advice),
    'native code': saying(/^broken /),
    shim: saying(/^skipped/),
  });
});

test.for([
  ['libcapio_posix.so', 'shim', /^broken .*cannot be preloaded.* fix: .*remove \S+Release/],
  ['capio_addon.node', 'native code', /^broken .*capio_addon.node.* fix: remove \S+Release/],
] as const)('a damaged %s is to be built anew', async ([file, subject, advice]) => {
  const box = new Sandbox();
  const { root, capio } = copyOfPackage(box, 'build/Release');
  fs.writeFileSync(path.join(root, 'build/Release', file), 'for another machine');
  expect(await doctor(box, '"$@"', capio)).toMatchObject({ status: 1, [subject]: saying(advice) });
});

test('a dependency that does not load is named', async () => {
  const box = new Sandbox();
  const { root, capio } = copyOfPackage(box, 'build/Release');
  fs.rmSync(path.join(root, 'node_modules'));
  expect(await doctor(box, '"$@"', capio)).toMatchObject({
    status: 1,
    ZeroMQ: saying(/^broken .*zeromq.* fix: install capioflow again/),
  });
});
