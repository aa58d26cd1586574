// Steps that touch one path in an order that a batch run would not have.
import { describe, expect, test } from 'vitest';
import { KINDS } from '../support/cluster.js';
import { failure, got, served } from '../support/play.js';
import { notIn } from '../support/spread.js';
import { rule } from '../support/workflow.js';

const step = (name: string, inputs: string[], outputs: string[], streaming: object[] = []) => ({
  name,
  input_stream: inputs,
  output_stream: outputs,
  streaming,
});
const graph = (...steps: object[]) => ({ name: 'order', IO_Graph: steps });
const CHAIN = graph(step('a', [], ['f']), step('b', ['f'], ['g']));
const DIAMOND = graph(step('a', [], ['f']), step('b', ['f'], ['g']), step('c', ['f', 'g'], []));

test('two producers of one file write it in the order of the graph', async () => {
  const config = graph(
    step('a', [], ['f', 'log']),
    step('b', ['f'], ['log']),
    step('c', ['log'], []),
  );
  const steps = {
    a: 'await b-waits-for-commit; echo a > log; : > f',
    b: 'echo b >> log',
    c: 'cat log > $SIDE/got',
  };
  expect(await got({ config, steps })).toBe('a\nb');
});

test("a listing leaves out a later step's new output", async () => {
  const steps = { a: 'await made; echo * > $SIDE/got; : > f', b: ': > g; signal made; cat f' };
  expect(await got({ config: CHAIN, prepare: 'touch raw', steps })).toBe('raw');
});

test("a listing leaves out a later step's new directory, until the step makes it too", async () => {
  const a = 'await made; echo * > $SIDE/got; mkdir d; echo * >> $SIDE/got; : > f';
  const steps = { a, b: 'mkdir d e; : > e/x; signal made; cat f' };
  expect(await got({ config: CHAIN, prepare: 'touch raw', steps })).toBe('raw\nd raw');
});

test('a listing longer than one answer is whole', async () => {
  const steps = { a: 'await made; ls | sort -u | wc -l > $SIDE/got', b: ': > g; signal made' };
  const prepare = 'touch a-name-that-is-long-enough-to-need-several-answers-{1..2000}';
  expect(await got({ config: CHAIN, prepare, steps })).toBe('2000');
});

test('reading a file that a later step has already overwritten is an error', async () => {
  const steps = { a: 'await made; cat g; signal finished', b: 'echo new > g; signal made; cat f' };
  expect(await failure({ config: CHAIN, prepare: 'echo old > g', steps })).toMatch(
    /after the later step "b"/,
  );
});

test("a later step's file stays out of sight after its commit", async () => {
  const config = graph(step('a', [], ['f']), step('b', ['f'], ['g']), step('c', ['g'], []));
  const steps = { a: 'await read; ls g 2> $SIDE/got || :', b: ': > g', c: 'cat g; signal read' };
  expect(await got({ config, steps })).toMatch(/No such file/);
});

test('reading an undeclared file of an earlier run fails once an earlier step rewrites it', async () => {
  const steps = { a: 'await read; echo new > f.idx; : > f', b: 'cat f.idx; signal read; cat f' };
  expect(await failure({ config: CHAIN, prepare: 'echo old > f.idx', steps })).toMatch(
    /step "a" changed "f.idx" after it had been read; list it in that step's "output_stream"/,
  );
});

test('a consumer changes its input only after the earlier consumers have ended', async () => {
  const steps = {
    a: 'echo 1 > f',
    b: 'await c-waits-for-commit; cat f > g',
    c: 'echo 2 > f; cat g f > $SIDE/got',
  };
  expect(await got({ config: DIAMOND, steps })).toBe('1\n2');
});

describe('a later consumer that read the input before an earlier one changed it', () => {
  const steps = {
    a: 'echo 1 > f',
    b: 'await read; echo 2 > f; : > g',
    c: 'cat f; signal read; cat g; signal finished',
  };
  const cause = /"c" read too early: step "b" changed "f"/;

  test('is stopped with the run', async (context) => {
    notIn(context, KINDS, 'only `capio run` stops a step, and these are started by hand');
    expect(await failure({ config: DIAMOND, steps })).toMatch(cause);
  });

  test('fails under `capio exec`', async () => {
    const site = await served(DIAMOND);
    const [, , c] = Object.entries(steps).map(([name, body]) => site.exec(name, body));
    expect(await c.done).toMatchObject({ status: 1, stderr: expect.stringMatching(cause) });
  });
});

test('a directory that a later step made first can still be made', async () => {
  const config = graph(step('a', [], ['out/f']), step('b', ['out/f'], ['out/g']));
  const steps = {
    a: 'await made; mkdir out; echo 1 > out/f',
    b: 'mkdir -p out; signal made; cat out/f > $SIDE/got',
  };
  expect(await got({ config, steps })).toBe('1');
});

test('an output waits for the directory that an earlier step makes for it', async () => {
  const config = graph(step('a', [], ['f']), step('b', ['f'], ['logs/b']));
  const steps = {
    a: 'await b-waits-for-creation; mkdir logs; await wrote',
    b: 'echo 1 > logs/b; signal wrote; cat logs/b > $SIDE/got',
  };
  expect(await got({ config, steps })).toBe('1');
});

test('a consumer does not enter the directory that an earlier run left', async () => {
  const config = graph(step('a', [], ['out/f']), step('b', ['out/f'], []));
  const steps = {
    a: 'await b-waits-for-creation; mv out old; mkdir out; echo new > out/f',
    b: 'cd out; cat f > $SIDE/got',
  };
  expect(await got({ config, prepare: 'mkdir out; echo stale > out/f', steps })).toBe('new');
});

test('a directory on the way to a wildcard input is waited for', async () => {
  const config = graph(step('a', [], ['run*/f']), step('b', ['run*/f'], []));
  const steps = {
    a: 'await b-waits-for-creation; mkdir run1; echo 1 > run1/f',
    b: 'cd run1; cat f > $SIDE/got',
  };
  expect(await got({ config, steps })).toBe('1');
});

test("a later step's file in a directory does not count towards n_files", async () => {
  const config = graph(
    step(
      'a',
      [],
      ['d'],
      [{ dirname: 'd', committed: 'n_files:2' }, rule('on_close', 'update', 'd/?')],
    ),
    step('b', ['d/1', 'd/2'], ['d/sum']),
  );
  const steps = {
    a: 'mkdir d; echo 1 > d/1; await made; echo 2 > d/2',
    b: 'cat d/1 > d/sum; signal made; cat d/2 > $SIDE/got',
  };
  expect(await got({ config, steps })).toBe('2');
});

test("an earlier step finds a later step's new output missing, and cannot remove it", async () => {
  const steps = {
    a: 'await made; rm -f g; if [ -e g ]; then echo skip; else echo work; fi > f',
    b: 'exec 3> g; signal made; cat f >&3; cat g > $SIDE/got',
  };
  expect(await got({ config: CHAIN, steps })).toBe('work');
});

test('a step may append to an undeclared log that a later step has finished with', async () => {
  const config = graph(
    step('a', [], ['f'], [rule('on_close', 'update')]),
    step('b', ['f'], []),
    step('c', [], []),
  );
  const steps = {
    a: ': > f; await ended; echo a >> log',
    b: 'cat f; echo b >> log; signal wrote',
    c: 'await wrote; cat log > $SIDE/got; signal ended',
  };
  expect(await got({ config, steps })).toBe('b');
});
