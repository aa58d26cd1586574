// `hflow run --learn`, and a streamed run under what it wrote.
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import type { Project } from '../engine/support.js';
import { command, gathering, HANDSHAKE, project, succeed } from './support.js';

function rulesIn(box: Project, file = 'capio.json') {
  const entries = JSON.parse(box.get(file)).IO_Graph.flatMap((step) => step.streaming ?? []);
  return Object.fromEntries(
    entries.map(({ name, dirname, committed, mode }) => [name ?? dirname, `${committed} ${mode}`]),
  );
}

async function learnedFrom(processes: object[], files = {}) {
  const box = project(processes, undefined, files);
  const { status, stdout, stderr } = await box.launch('--learn').done;
  expect(status, stderr).toBe(0);
  return { rules: rulesIn(box), stdout };
}

test('the learned config fires a consumer while its producer runs', async () => {
  const box = project(HANDSHAKE);
  box.write('read');
  await succeed(box, '--learn');
  expect(rulesIn(box)).toEqual({ f: 'on_close no_update' });
  fs.rmSync(path.join(box.side, 'read'));
  fs.rmSync(path.join(box.dir, 'g'));
  expect(await succeed(box, '--jobs=2')).not.toContain('warning');
  expect(box.get('g')).toBe('one\ntwo\n');
});

test('processes of one name are one step, with a wildcard for their files', async () => {
  const parts = ['p1', 'p2', 'p3'];
  const { rules, stdout } = await learnedFrom([
    ...parts.map((part) => command('make', [], [part], `echo ${part}`, { stdout: part })),
    command('join', parts, ['all'], 'cat p1 p2 p3 > all'),
  ]);
  expect(rules).toEqual({ 'p*': 'on_close no_update' });
  expect(stdout).toContain('p* (3 files), from make to join');
  expect(stdout).toContain('predicted gain');
});

test.for([
  [
    'reads a file that is not in its outs',
    'echo 1 > f; echo 2 > f.idx',
    'cat f f.idx',
    'uses "f.idx"',
  ],
  ['needs the mode that it sets', 'echo : > f; chmod +x f', 'test -x f', 'mode or times of "f"'],
  ['lists its files', ': > f; mkdir -p d; : > d/x', 'ls d', 'the directory'],
  [
    'removes what it still reads',
    'echo 1 > f; cat f',
    'rm f',
    'reads "f", which use changes later',
  ],
])("a signal waits for its producer's end if a later process %s", async ([, make, use, reason]) => {
  const { rules, stdout } = await learnedFrom([
    command('make', [], ['f'], make),
    command('use', ['f'], [], use),
  ]);
  expect(rules).toEqual({ f: 'on_termination update' });
  expect(stdout).toContain(reason);
});

test('it does so too if a function, whose reads are not seen, may read such a file', async () => {
  const use = { name: 'use', function: 'noop', ins: ['f'], outs: [] };
  const alone = await learnedFrom([command('make', [], ['f'], 'echo 1 > f'), use]);
  expect(alone.rules).toEqual({ f: 'on_close no_update' });
  const withIndex = await learnedFrom([command('make', [], ['f'], 'echo 1 > f; : > f.idx'), use]);
  expect(withIndex.rules).toEqual({ f: 'on_termination update' });
});

test("an earlier config's collection stays one", async () => {
  const { processes, steps, functions } = gathering('echo a > d/1; echo b > d/2');
  const box = project(processes, steps, { 'functions.js': functions });
  const earlier = box.get('capio.json');
  await succeed(box, '--learn');
  expect(box.get('capio.json.bak')).toBe(earlier);
  expect(rulesIn(box)).toEqual({ d: 'on_termination no_update', 'd/*': 'on_close no_update' });
  await succeed(box);
  expect(box.get('gathered')).toBe('[a\nb\n][a\nb\n]');
});

test('a workflow that ends by process.exit still gets its config, where -o says', async () => {
  const last = { name: 'last', function: 'leave', ins: ['f'], outs: [] };
  const box = project([command('make', [], ['f'], 'echo 1 > f'), last], undefined, {
    'functions.js': 'exports.leave = (ins, outs, context, cb) => setTimeout(process.exit, 1, 0);',
  });
  await succeed(box, '--learn', '-o', 'dir/other.json');
  expect(rulesIn(box, 'other.json')).toEqual({ f: 'on_close no_update' });
});

test('a workflow of functions alone gets no config', async () => {
  const box = project([{ name: 'only', function: 'noop', firingLimit: 1 }]);
  expect(await succeed(box, '--learn')).toContain('no command ran');
  expect(fs.readdirSync(box.dir)).toEqual(['workflow.json']);
});

test('a failed run writes no config, and the workflow is never overwritten', async () => {
  const box = project([command('make', [], ['f'], 'exit 3')]);
  expect((await box.launch('--learn').done).status).toBe(1);
  expect((await box.launch('--learn', '-o', 'dir/workflow.json').done).status).toBe(2);
  expect(fs.readdirSync(box.dir)).toEqual(['workflow.json']);
});
