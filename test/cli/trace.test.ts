// What `capio run --trace` records. The sleeps are the time that is to be found in the trace.
import path from 'node:path';
import { expect, test } from 'vitest';
import { readTrace } from '../../src/trace/trace-file.js';
import { Sandbox } from '../support/cli.js';
import { play, type Scenario } from '../support/play.js';
import { pair, rule, STREAMED } from '../support/workflow.js';

async function traced(scenario: Scenario) {
  const file = path.join(new Sandbox().side, 'trace.json');
  const outcome = await play({ ...scenario, flags: ['--trace', file, ...(scenario.flags ?? [])] });
  const trace = readTrace(file);
  const waits = trace.steps.find(({ name }) => name === 'reader')?.waits ?? [];
  return { ...outcome, trace, waits };
}

test('a wait under update is in the trace, and the summary says what no_update would save', async () => {
  const { trace, waits, stderr } = await traced({
    config: pair(rule('on_close', 'update')),
    steps: {
      writer:
        'await reader-waits-for-creation; { echo a; await reader-waits-for-commit; sleep 1; } > f',
      reader: 'cat f; sleep 1',
    },
  });
  expect(waits).toMatchObject([
    { cause: 'creation', path: 'f', producer: 'writer' },
    { cause: 'content', path: 'f', producer: 'writer' },
  ]);
  const [file] = trace.files;
  expect(file).toMatchObject({ path: 'f', rule: 'on_close', count: 1, frontToBack: true });
  expect(file.committed - file.created).toBeGreaterThanOrEqual(990);
  expect(stderr).toMatch(/capio: advice: f was written once, front to back: no_update would save/);
});

test('a wait for the size is told from one for bytes', async () => {
  const { waits, stderr } = await traced({
    config: STREAMED,
    steps: {
      writer:
        '{ await reader-waits-for-bytes; echo a; await reader-waits-for-commit; sleep 1; } > f',
      reader: 'dd if=f bs=1 count=1; wc -c f; sleep 1',
    },
  });
  expect(waits.map(({ cause }) => cause).slice(-2)).toEqual(['bytes', 'size']);
  expect(stderr).toMatch(/advice: reader waited .* for the size of f/);
});

test('waits for bytes that are each too short for the daemon to hear of add up', async () => {
  const { waits } = await traced({
    config: STREAMED,
    steps: {
      writer: '{ await opened; for i in {1..100}; do echo; sleep 0.005; done; } > f',
      reader: 'exec < f; signal opened; dd bs=1',
    },
  });
  const forBytes = waits.filter(({ cause }) => cause === 'bytes');
  expect(forBytes.length).toBeGreaterThan(0);
  expect(forBytes.length).toBeLessThan(50);
});

test('files that were not written front to back are marked so', async () => {
  const { trace } = await traced({
    config: pair(rule('on_close:2', 'update', '*'), ['*']),
    steps: {
      writer: 'echo 1 > a; echo 2 >> a; echo 1 > b; echo 2 > b; echo 1 > t; mv t c',
      reader: ':',
    },
  });
  const marks = trace.files.map(({ path, count, frontToBack }) => [path, count, frontToBack]);
  expect(marks).toEqual([
    ['a', 2, true],
    ['b', 2, false],
    ['c', 1, false],
  ]);
});

test('a failed run is traced too', async () => {
  const steps = {
    writer: '{ echo a; await reader-waits-for-bytes; exit 3; } > f',
    reader: 'cat f',
  };
  const { status, trace } = await traced({ config: STREAMED, steps });
  expect(status).toBe(1);
  expect(trace.failure).toContain('exited with status 3');
  expect(trace.files).toMatchObject([{ path: 'f', failure: expect.stringContaining('writer') }]);
});

test('a batch run has its steps, each after the one before', async () => {
  const steps = { writer: 'echo a > f', reader: 'cat f' };
  const { trace } = await traced({ config: STREAMED, steps, flags: ['--batch'] });
  expect(trace).toMatchObject({
    kind: 'batch',
    steps: [{ name: 'writer' }, { name: 'reader', after: 'writer' }],
  });
});

test('a trace that cannot be written, or would replace the config, is refused before the run', async () => {
  const box = new Sandbox();
  for (const file of ['missing/trace.json', box.config]) {
    const { status } = await box.run({ writer: 'signal ran', reader: ':' }, '--trace', file).done;
    expect([status, box.has('ran')]).toEqual([2, false]);
  }
});
