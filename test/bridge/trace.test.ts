// What `hflow run --trace` records. The sleeps are the time that is to be found in the trace.
import path from 'node:path';
import { expect, test } from 'vitest';
import { readTrace } from '../../src/trace/trace-file.js';
import type { Project } from '../engine/support.js';
import { command, project } from './support.js';

async function traced(box: Project, ...flags: string[]) {
  const outcome = await box.launch('--trace', 'trace.json', ...flags).done;
  return { ...outcome, trace: readTrace(path.join(box.root, 'trace.json')) };
}

test("a late signal is a wait for its file, and the summary gives the rule's remedy", async () => {
  const box = project([
    command('make', [], ['f'], '{ echo a; sleep 1; } > f'),
    command('use', ['f'], [], 'cat f; sleep 1'),
  ]);
  const { trace, stderr } = await traced(box, '--stream');
  expect(trace.steps.map(({ name }) => name)).toEqual(['make', 'use']);
  expect(trace.steps[1].waits).toContainEqual(
    expect.objectContaining({ cause: 'content', path: 'f', producer: 'make' }),
  );
  expect(trace.files).toMatchObject([{ path: 'f', rule: 'on_close', frontToBack: true }]);
  expect(stderr).toMatch(/hflow: advice: f was written once, front to back/);
});

test('a batch run has each firing, what it came after, and its wait for a slot', async () => {
  const box = project([
    command('make', [], ['a'], 'sleep 0.1'),
    command('make', [], ['b'], 'sleep 0.1'),
    { name: 'join', function: 'noop', ins: ['a', 'b'], outs: [] },
  ]);
  const { trace } = await traced(box, '--jobs=1');
  expect(trace).toMatchObject({
    kind: 'batch',
    steps: [
      { name: 'make#1' },
      { name: 'make#2', waits: [{ cause: 'slot' }] },
      { name: 'join', after: 'make#2' },
    ],
  });
});

test('a failed run is traced too', async () => {
  const { status, trace } = await traced(
    project([command('make', [], ['f'], 'exit 3')]),
    '--stream',
  );
  expect(status).toBe(1);
  expect(trace.failure).toContain('exited with status 3');
  expect(trace.steps).toMatchObject([{ name: 'make', failure: expect.stringContaining('3') }]);
});
