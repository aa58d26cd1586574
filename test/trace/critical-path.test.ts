import fc from 'fast-check';
import { expect, test } from 'vitest';
import { criticalPath } from '../../src/trace/critical-path.js';
import type { TimedStep } from '../../src/trace/model.js';
import { anyTrace, chain, numbered, SEEDED, step, trace, wait } from './traces.js';

function pathOf(...steps: TimedStep[]): string[] {
  return criticalPath(trace(steps)).map(({ step, start, end }) => `${step.name} ${start}-${end}`);
}

test('the path leads through the producer that was waited for last', () => {
  const waits = [wait('content', 'a', 0, 8, 'slow'), wait('content', 'b', 1, 3, 'quick')];
  expect(pathOf(step('quick', 0, 3), step('slow', 0, 8), step('join', 0, 10, ...waits))).toEqual([
    'slow 0-8',
    'join 8-10',
  ]);
});

test('in a streamed pipeline the path is in the slowest stage', () => {
  const middle = step('middle', 0, 10, { ...wait('bytes', 'a', 0, 9), share: 0.5 });
  const last = step('last', 0, 11, { ...wait('bytes', 'b', 0, 8, 'middle'), share: 0.1 });
  expect(pathOf(step('writer', 0, 9), middle, last)).toEqual(['writer 0-8', 'last 8-11']);
});

test('a batch run is followed from each step to the one that it started after', () => {
  const second = { ...step('second', 5, 9), after: 'first' };
  expect(pathOf(step('first', 0, 4), step('aside', 0, 6), second)).toEqual([
    'first 0-4',
    'second 5-9',
  ]);
});

test('a wait for something outside the run is itself on the path', () => {
  const outside = wait('content', 'a', 2, 7, 'instrument');
  const pieces = criticalPath(trace([step('reader', 0, 9, outside)]));
  expect(pieces.map(({ end, wait }) => [end, wait])).toEqual([
    [2, undefined],
    [7, outside],
    [9, undefined],
  ]);
});

test('a chain of 30,000 steps needs no stack', () => {
  expect(criticalPath(chain(numbered(30_000)))).toHaveLength(30_000);
});

test('the pieces follow one another, even where steps wait in a circle', () => {
  const check = fc.property(anyTrace, (run) => {
    const times = criticalPath(run).flatMap(({ start, end }) => [start, end]);
    expect(times).toEqual(times.toSorted((a, b) => a - b));
  });
  fc.assert(check, SEEDED);
});
