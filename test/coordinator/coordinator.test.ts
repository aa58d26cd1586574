import { describe, expect, test } from 'vitest';
import { findDeadlock } from '../../src/coordinator/index.js';
import { Driver } from './support.js';

function pair(streaming: object[], files = ['f'], more: object = {}) {
  const run = new Driver({
    IO_Graph: [
      { name: 'w', output_stream: files, streaming },
      { name: 'r', input_stream: files, output_stream: ['result'] },
    ],
    ...more,
  });
  run.begin('w');
  run.begin('r');
  return run;
}

const rule = (committed: string, mode = 'update', name = 'f') => ({ name, committed, mode });
const directory = (committed: string, mode = 'update') => ({ dirname: 'd', committed, mode });

describe('commit rules', () => {
  test('on_termination waits for a rank that has not started yet', () => {
    const run = new Driver({ IO_Graph: [{ name: 'w', output_stream: ['f'] }] });
    run.begin('w', 'first', 2);
    run.write('w', 'f');
    run.end('first');
    expect(run.state('f')).toBe('open');
    run.begin('w', 'second', 2);
    run.end('second');
    expect(run.state('f')).toBe('committed');
  });

  test('on_termination waits for a child that still holds the file', () => {
    const run = pair([]);
    run.open('w', 'f');
    run.end('w');
    expect(run.state('f')).toBe('open');
    run.close('f');
    expect(run.state('f')).toBe('committed');
  });

  test('an open that is granted but not yet made holds off the commit', () => {
    const run = pair([rule('on_close')]);
    run.open('w', 'f');
    const open = { path: 'f', exists: true, truncates: false, appends: true, tentative: false };
    const second = run.ask('w', { kind: 'open', ...open, through: 'call' });
    run.close('f');
    expect(run.state('f')).toBe('open');
    run.apply({ type: 'done', id: second.id });
    expect(run.state('f')).toBe('committed');
  });

  test('on_file needs the file itself to exist and be closed', () => {
    const run = pair(
      [rule('on_file:marker'), rule('on_close', 'update', 'marker')],
      ['f', 'marker'],
    );
    const reader = run.read('r', 'f');
    run.write('w', 'marker');
    run.open('w', 'f');
    expect(reader.answer).toBeUndefined();
    run.close('f');
    expect(reader.verdict).toBe('pass');
  });

  test('a chain of 20,000 on_file rules commits without recursion', () => {
    const names = Array.from({ length: 20_000 }, (_, i) => `f${i}`);
    const rules = names.map((name, i) =>
      rule(i ? `on_file:f${i - 1}` : 'on_close', 'update', name),
    );
    const run = pair(rules, names);
    for (const name of names.toReversed()) run.write('w', name);
    expect(run.state('f19999')).toBe('committed');
  });

  test('n_files does not count excluded entries, nor one entry twice', () => {
    const run = pair([directory('n_files:2')], ['d'], { exclude: ['*.tmp'] });
    for (const path of ['d/a', 'd/a', 'd/b.tmp']) run.write('w', path);
    expect(run.state('d')).toBe('open');
    run.write('w', 'd/b');
    expect([run.state('d'), run.state('d/a')]).toEqual(['committed', 'open']);
  });

  test('a name that is missing from a committed directory is not waited for', () => {
    const run = pair([directory('n_files:1')], ['d']);
    const reader = run.read('r', 'd/other');
    expect(reader.answer).toBeUndefined();
    run.write('w', 'd/a');
    expect(reader.verdict).toBe('pass');
  });
});

describe('who waits', () => {
  test("a step waits neither for its own output nor for a downstream step's", () => {
    const run = pair([]);
    expect([run.read('w', 'f').verdict, run.read('w', 'result').verdict]).toEqual(['pass', 'pass']);
  });

  test('an undeclared file has the defaults once a step has made it', () => {
    const run = pair([]);
    expect(run.read('r', 'extra').verdict).toBe('pass');
    run.write('w', 'extra');
    const reader = run.read('r', 'extra');
    expect(reader.answer).toBeUndefined();
    run.end('w');
    expect(reader.verdict).toBe('pass');
  });

  test('steps may all append to one undeclared log', () => {
    const run = pair([]);
    expect([run.write('w', 'log').verdict, run.write('r', 'log').verdict]).toEqual([
      'granted',
      'granted',
    ]);
  });

  test('a step that updates its input in place goes after the step that makes it', () => {
    const run = new Driver({
      IO_Graph: [
        { name: 'w', output_stream: ['f'] },
        { name: 'u', input_stream: ['f'], output_stream: ['f'] },
      ],
    });
    run.begin('w');
    const update = run.read('u', 'f');
    run.write('w', 'f');
    expect(update.answer).toBeUndefined();
    run.end('w');
    expect([update.verdict, run.state('f')]).toEqual(['pass', 'open']);
  });

  test('a missing directory on the way to an input is waited for', () => {
    const run = pair([], ['out/f']);
    const reader = run.read('r', 'out', 'creation');
    expect(reader.answer).toBeUndefined();
    run.change('w', { kind: 'mkdir', path: 'out', exists: false }, [
      { path: 'out', kind: 'directory' },
    ]);
    expect(reader.verdict).toBe('pass');
  });

  test('a listing ends when the last declared input has appeared', () => {
    const run = pair([], ['a', 'b']);
    const listing = run.ask('r', { kind: 'list', path: '', cursor: 0 });
    run.open('w', 'b');
    expect(listing.answer).toBeUndefined();
    run.open('w', 'a');
    expect(listing.verdict).toBe('pass');
  });
});

describe('faults', () => {
  test('a failure reaches the outputs of every step that was told of it', () => {
    const run = pair([]);
    const reader = run.read('r', 'f');
    run.write('r', 'result');
    run.end('w', 'exited with status 3');
    expect(reader.answer).toEqual({
      verdict: 'failed',
      message: '"f" is incomplete: step "w" exited with status 3',
    });
    expect(run.state('result')).toBe('failed');
  });

  test('a committed file outlives the failure of its producer', () => {
    const run = pair([rule('on_close')]);
    run.write('w', 'f');
    run.end('w', 'exited with status 3');
    expect(run.read('r', 'f').verdict).toBe('pass');
  });

  test('a change after the commit is refused with the rule and the fix', () => {
    const run = pair([rule('on_close:2')]);
    for (let i = 0; i < 2; i++) run.write('w', 'f');
    expect(run.write('w', 'f').answer).toEqual({
      verdict: 'refused',
      message: expect.stringMatching(/"f" after it had committed by on_close:2; use on_close:3/),
    });
    expect(run.read('r', 'f').verdict).toBe('failed');
  });

  test('a temporary file that a wildcard committed may go, unless a step has seen it', () => {
    const run = pair([rule('on_close', 'update', 'p*')], ['p*']);
    for (const path of ['p1.tmp', 'p2.tmp']) run.write('w', path);
    run.read('r', 'p2.tmp');
    expect(run.change('w', { kind: 'remove', path: 'p1.tmp', exists: true }).verdict).toBe(
      'granted',
    );
    expect(run.change('w', { kind: 'remove', path: 'p2.tmp', exists: true }).verdict).toBe(
      'refused',
    );
  });

  test('an overwrite fails the steps that streamed the file; later ones wait for the commit', () => {
    const run = pair([rule('on_close', 'no_update')]);
    run.open('w', 'f');
    expect(run.read('r', 'f').verdict).toBe('stream');
    run.apply({ type: 'overwritten', path: 'f', step: 'w' });
    expect(run.coordinator.steps.get('r')?.phase.state).toBe('failed');
    expect(run.read('late', 'f').answer).toBeUndefined();
  });

  test('if that reader has ended, what it committed fails, and so does the writer', () => {
    const run = pair([rule('on_close', 'no_update')]);
    run.open('w', 'f');
    run.read('r', 'f');
    run.write('r', 'result');
    run.end('r');
    run.apply({ type: 'overwritten', path: 'f', step: 'w' });
    expect([run.state('result'), run.state('f')]).toEqual(['failed', 'failed']);
  });
});

describe('deadlocks', () => {
  const wait = (step: string, ...producers: string[]) =>
    ({ id: step, step, path: 'f', until: 'commit', producers }) as const;
  const circle = [wait('outside', 'a'), wait('a', 'b'), wait('b', 'a')];

  test('the circle is named without those that only wait on it', () => {
    expect(findDeadlock(circle, () => false).map(({ step }) => step)).toEqual(['a', 'b']);
  });

  test('there is none while one of its steps can move on', () => {
    expect(findDeadlock(circle, (step) => step === 'b')).toEqual([]);
  });

  test('there is none while a step that does not wait could end one of the waits', () => {
    expect(findDeadlock([wait('a', 'b', 'free'), wait('b', 'a')], () => false)).toEqual([]);
  });
});
