// The shim as a guest in someone else's process.
import { execFileSync } from 'node:child_process';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { ROOT } from '../support/cli.js';
import { got } from '../support/play.js';
import { needs, STREAMED } from '../support/workflow.js';
import { cases, compile, expectConsumers, expectProducers } from './support.js';

const JEMALLOC = '$(cc -print-file-name=libjemalloc.so.2)';

test('a file streams under threads, signal handlers, forks and swept descriptors', async () => {
  const names =
    'threads signals fork vfork clone high-vdso errno close-all dup2-all close_range few-descriptors';
  await expectConsumers({ streams: cases('guest', names, 'f') }, { prepare: compile('guest') });
});

test('files stream with jemalloc preloaded before or after the shim', async (context) => {
  needs(context, `test -e ${JEMALLOC}`);
  const orders = [`${JEMALLOC}:$LD_PRELOAD`, `$LD_PRELOAD:${JEMALLOC}`];
  const under = (command: string) => orders.map((order) => `LD_PRELOAD=${order} ${command}`);
  await expectConsumers(
    { streams: ['sort f', '$SIDE/guest threads f', '$SIDE/guest fork f'].flatMap(under) },
    { prepare: compile('guest') },
  );
  await expectProducers({ streams: under('tee $OUT > /dev/null') });
});

test('a program that is built under ASan streams', async (context) => {
  needs(context, 'test -e $(cc -print-file-name=libasan.so)');
  await expectConsumers(
    { streams: ['ASAN_OPTIONS=detect_leaks=0 $SIDE/copy f /dev/stdout'] },
    { prepare: compile('copy', '-fsanitize=address') },
  );
});

describe('when another preload has taken the entries of stdio', () => {
  const preload = compile('other-stdio', '-shared -fPIC');
  const under = (command: string) => `LD_PRELOAD=$LD_PRELOAD:$SIDE/other-stdio ${command}`;

  test('a consumer waits for the commit', async () => {
    const inherited = cases('opens', 'inherited inherited-as-stdin', '3< f');
    await expectConsumers(
      { waits: ['sha256sum f', 'sha256sum < f', ...inherited].map(under) },
      { prepare: `${preload}; ${compile('opens')}` },
    );
  });

  test('what a producer writes still arrives whole', async () => {
    await expectProducers(
      { late: cases('writes', 'fopen swapped', '$OUT').map(under) },
      { prepare: `${preload}; ${compile('writes')}` },
    );
  });
});

test.for([
  ['a thread with the smallest stack can use files and spawn', 'thread-stack f'],
  ['a handler on a small signal stack can open a file', 'signal-stack f'],
  ["the loader's last error is kept", 'dlerror'],
  ['a constructor can wait for a thread that uses files', 'dlopen $SIDE/plugin'],
  ['a process that uses no declared file has no connection', 'no-connection'],
  ['a process with no descriptor left gets EMFILE', 'out-of-descriptors f'],
  ['io_uring is reported as missing', 'io_uring'],
] as const)('%s', async ([, args]) => {
  const steps = {
    writer: '{ echo one; signal half; await read; } > f',
    reader: `await half; $SIDE/manners ${args}; echo holds > $SIDE/got; signal read`,
  };
  const plugin = args.includes('plugin') ? compile('plugin', '-shared -fPIC') : '';
  const prepare = `${compile('manners', '-Wl,-z,now')}\n${plugin}`;
  expect(await got({ config: STREAMED, prepare, steps })).toBe('holds');
});

test.for([
  ['an open gets the lowest free descriptor', '$SIDE/outputs lowest f'],
  [
    "a forkpty child's terminal is not taken for the file",
    '$SIDE/outputs forkpty reader-waits-for-bytes > f',
  ],
] as const)('%s', async ([, writer]) => {
  const steps = { writer, reader: 'cat f > $SIDE/got' };
  expect(await got({ config: STREAMED, prepare: compile('outputs'), steps })).toBe('one\ntwo');
});

test('the shim exports only functions that libc has', (context) => {
  needs(context, 'nm');
  const exportsOf = (file: string) =>
    execFileSync('nm', ['-D', '--defined-only', file], { encoding: 'utf8' })
      .trim()
      .split('\n')
      .map((line) => line.replace(/^\S+ \S |@.*/g, ''));
  const library = (name: string) =>
    execFileSync('cc', [`-print-file-name=${name}`], { encoding: 'utf8' }).trim();
  // Before glibc 2.34, some are in libraries of their own. openat2 is in only the newest.
  const libc = ['libc.so.6', 'libdl.so.2', 'librt.so.1'].map(library).flatMap(exportsOf);
  const known = new Set([...libc, 'openat2']);
  const shim = exportsOf(path.join(ROOT, 'build/Release/libcapio_posix.so'));
  expect(shim.filter((name) => !known.has(name))).toEqual(['__asan_default_options']);
});
