// A function reads what is on disk, so it must not start before that is final.
import { expect, test } from 'vitest';
import { command, project, succeed } from './support.js';

const copying = (file: string) => ({
  'functions.js': `const fs = require('fs');
    exports.copy = async () => fs.copyFileSync('${file}', 'copied');
    exports.quit = () => process.exit(0);`,
});
const call = (name: string, input: string) => ({ name, function: name, ins: [input], outs: [] });

/** Fires on the same signal as the function. The pause is for a function that starts too soon. */
const witness = (input: string) => command('witness', [input], [], 'sleep 0.3; signal fired');
const SLOWLY = '{ echo one; await fired; echo two; }';

test('a function that takes a committed directory waits for the files in it', async () => {
  const streaming = [{ dirname: ['d'], committed: 'n_files:1' }];
  const box = project(
    [command('make', [], ['d'], `mkdir d; ${SLOWLY} > d/f`), call('copy', 'd'), witness('d')],
    [{ name: 'make', output_stream: ['d'], streaming }],
    copying('d/f'),
  );
  await succeed(box, '--jobs=2');
  expect(box.get('copied')).toBe('one\ntwo\n');
});

test('a function that takes a link waits for what it leads to', async () => {
  const box = project(
    [command('make', [], ['f'], `ln -s real f; ${SLOWLY} > real`), call('copy', 'f'), witness('f')],
    undefined,
    copying('f'),
  );
  await succeed(box, '--stream', '--jobs=2');
  expect(box.get('copied')).toBe('one\ntwo\n');
});

test('exit waits for the producer that fired it early', async () => {
  const make = command('make', [], ['f'], `echo > f; ${SLOWLY} > g`);
  const box = project([make, call('exit', 'f'), witness('f')]);
  await succeed(box, '--stream', '--jobs=2');
  expect(box.get('g')).toBe('one\ntwo\n');
});

test('exit does not hide that this producer then fails', async () => {
  const make = command('make', [], ['f'], 'echo > f; await fired; exit 3');
  const box = project([make, call('exit', 'f'), witness('f')]);
  const { status, stderr } = await box.launch('--stream', '--jobs=2').done;
  expect([status, stderr]).toEqual([1, expect.stringContaining('exited with status 3')]);
});

test('a function that ends the process while a step runs fails the run', async () => {
  const make = command('make', [], ['f'], 'echo > f; await never');
  const box = project([make, call('quit', 'f')], undefined, copying('f'));
  const { status, stderr } = await box.launch('--stream').done;
  expect([status, stderr]).toEqual([1, expect.stringContaining('while step "make" was running')]);
});
