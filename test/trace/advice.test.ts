import fc from 'fast-check';
import { expect, test } from 'vitest';
import { adviceOn } from '../../src/trace/advice.js';
import type { TimedFile, TimedStep, WaitCause } from '../../src/trace/model.js';
import { anyTrace, chain, file, numbered, SEEDED, step, trace, wait } from './traces.js';

const WRITER = step('writer', 0, 10_000);
const STREAMED = { rule: 'on_close', mode: 'no_update' } as const;

function textsOn(readers: TimedStep[], files: TimedFile[]): string[] {
  return adviceOn(trace([WRITER, ...readers], files)).map(({ text }) => text);
}

/** The reader waits for `f` until the writer ends, and then works for 8 s. */
function textsOnWait(cause: WaitCause, facts: Partial<TimedFile> = {}): string[] {
  return textsOn([step('reader', 0, 18_000, wait(cause, 'f', 0, 10_000))], [file('f', facts)]);
}

test.each<[string, WaitCause, Partial<TimedFile>, string]>([
  [
    'no_update for a file written front to back',
    'content',
    {},
    'f was written once, front to back: no_update would save about 8.0 s',
  ],
  [
    'on_close with the count for a file that was finished early',
    'content',
    { frontToBack: false, finished: 4000, count: 2 },
    'f was finished 6.0 s before the commit: on_close:2 would save about 6.0 s',
  ],
  [
    'both where both help',
    'content',
    { finished: 4000 },
    'f was written once, front to back, and finished 6.0 s before the commit: no_update with on_close would save about 8.0 s',
  ],
  [
    'a lower count where on_close was never reached',
    'bytes',
    { ...STREAMED, rule: 'on_close:3', finished: 7000 },
    'f was finished 3.0 s before the commit: on_close would save about 3.0 s',
  ],
  [
    'CAPIO_SIZE, with its condition, for a size wait',
    'size',
    STREAMED,
    'reader waited 10.0 s for the size of f: if the program takes the size only as a hint, CAPIO_SIZE=current would save about 8.0 s',
  ],
  [
    'on_close for a size wait that it would end',
    'size',
    { mode: 'no_update', finished: 100 },
    'f was finished 9.9 s before the commit: on_close would save about 8.0 s',
  ],
  [
    'n_files for a listing',
    'listing',
    { isDirectory: true, count: 12, finished: 7000 },
    'reader waited 3.0 s to list f after the last entry had appeared: n_files:12 would save about 3.0 s',
  ],
  [
    'declaring an undeclared file',
    'content',
    { declared: false },
    'f was not declared as output, so reader waited for the end of writer: declaring it with no_update would save about 8.0 s',
  ],
  [
    'another build of a held program',
    'inputs',
    STREAMED,
    'reader waited 10.0 s for all inputs, held because the shim cannot see into the program: a build linked dynamically against glibc would save about 8.0 s',
  ],
])('the advice is %s', (_, cause, facts, text) => {
  expect(textsOnWait(cause, facts)).toEqual([text]);
});

test.each<[string, WaitCause, Partial<TimedFile>]>([
  ['did not exist yet', 'creation', {}],
  ['was rewritten until its commit', 'content', { frontToBack: false }],
  ['was streamed already', 'bytes', STREAMED],
  ['was to be changed by the step', 'content', STREAMED],
  ['commits with another file', 'content', { frontToBack: false, rule: 'on_file:x', finished: 1 }],
  ['never committed', 'content', { committed: undefined }],
  ['was written in under 50 ms', 'content', { created: 9960 }],
])('no advice is given on a file that %s', (_, cause, facts) => {
  expect(textsOnWait(cause, facts)).toEqual([]);
});

test('a held program needs no other build where its last input could commit earlier', () => {
  const reader = step('reader', 0, 18_000, wait('inputs', '', 0, 10_000));
  const files = [file('last', { finished: 500 }), file('first', { finished: 100 })];
  expect(textsOn([reader], files)).toEqual([
    'last was finished 9.5 s before the commit: on_close would save about 8.0 s',
  ]);
});

test('the time before a file was created is not saved', () => {
  expect(textsOnWait('content', { created: 7000 })[0]).toContain('about 3.0 s');
});

test('nothing is saved that a later wait would take back', () => {
  const waits = [wait('content', 'f', 0, 10_000), wait('creation', 'g', 12_000, 15_000, 'other')];
  expect(textsOn([step('reader', 0, 20_000, ...waits)], [file('f')])).toEqual([]);
});

test('a firing that waited for its signal could have started at the creation', () => {
  const firing = step('reader', 10_000, 14_000, wait('content', 'f', 0, 10_000));
  expect(textsOn([firing], [file('f', { created: 1000 })])[0]).toContain('about 4.0 s');
  const late = step('late', 0, 9000);
  expect(textsOn([late, { ...firing, after: 'late' }], [file('f')])[0]).toContain('about 1.0 s');
});

test('a firing is held back by a queue, but not by the producer of its signal or a moment for a slot', () => {
  const firingAt = (start: number): TimedStep => {
    const slot = { cause: 'slot', start: 10_000, end: start } as const;
    return {
      ...step('reader', start, start + 4000, wait('content', 'f', 0, 10_000), slot),
      after: 'writer',
    };
  };
  expect(textsOn([firingAt(10_010)], [file('f')])).toEqual([
    expect.stringContaining('no_update would save about 4.0 s'),
  ]);
  expect(textsOn([firingAt(11_000)], [file('f')])).toEqual([expect.stringContaining('--jobs')]);
});

test('waits of several processes at once count once', () => {
  const waits = ['a', 'a', 'b'].map((path) => wait('content', path, 0, 10_000));
  const advice = adviceOn(
    trace([WRITER, step('reader', 0, 50_000, ...waits)], [file('a'), file('b')]),
  );
  expect(advice).toHaveLength(2);
  expect(advice[0]!.lostMs + advice[1]!.lostMs).toBeCloseTo(10_000);
});

test('a family that waits side by side is one piece of advice, and loses the time once', () => {
  const paths = Array.from({ length: 9000 }, (_, index) => `part_${index}`);
  const readers = paths.map((path, index) =>
    step(`sum#${index}`, 0, 12_000, wait('size', path, 0, 10_000)),
  );
  expect(
    textsOn(
      readers,
      paths.map((path) => file(path, STREAMED)),
    ),
  ).toEqual([
    expect.stringMatching(
      /^sum#\* \(9000 steps\) waited 10.0 s for the size of part_\* \(9000 files\).* 2.0 s$/,
    ),
  ]);
});

test('the savings along a chain add up', () => {
  expect(adviceOn(chain(numbered(101)))).toMatchObject([{ lostMs: 10_000 }]);
});

test('no pattern is advised where one of its files could not take the rule', () => {
  const reader = step('reader', 0, 18_000, wait('content', 'p1', 0, 10_000));
  const files = [file('p1'), file('p2'), file('p3', { frontToBack: false })];
  expect(textsOn([reader], files)[0]).toMatch(/^p1 and 1 more like it were written/);
});

test('files listed in the top directory are advised a directory of their own', () => {
  const reader = step('reader', 0, 18_000, wait('listing', '', 0, 10_000));
  const files = [file('p1'), file('p2', { created: 6000 })];
  expect(textsOn([reader], files)[0]).toContain(
    'a directory of their own with n_files:2, and on_close for the files, would save about 4.0 s',
  );
});

test('advice that would not shorten the run says so', () => {
  const readers = [
    step('reader', 0, 18_000, wait('content', 'f', 0, 10_000)),
    step('long', 0, 60_000),
  ];
  expect(textsOn(readers, [file('f')])[0]).toMatch(/, off the critical path$/);
});

test('a queue for slots is no loss while the cores are busy', () => {
  const run = trace([step('job', 1000, 2000, { cause: 'slot', start: 0, end: 1000 })], []);
  expect([0.3, 0.9].map((busy) => adviceOn({ ...run, busy }).length)).toEqual([1, 0]);
});

test('firings that queue together lose the time once', () => {
  const queued = [1000, 2000].map((end, index) =>
    step(`job#${index}`, end, end + 1000, { cause: 'slot', start: 0, end }),
  );
  expect(textsOn(queued, [])).toEqual([
    'job#* (2 steps) waited for a slot during 2.0 s of the run: if cores were idle, raise --jobs',
  ]);
});

test('advice is ranked, within the time of the run, and one printable line', () => {
  const check = fc.property(anyTrace, (run) => {
    const advice = adviceOn(run);
    expect(advice).toEqual(advice.toSorted((a, b) => b.lostMs - a.lostMs));
    for (const { text, lostMs } of advice) {
      expect(lostMs).toBeGreaterThanOrEqual(50);
      expect(lostMs).toBeLessThanOrEqual(run.duration);
      expect(text).toMatch(/no_update|on_close|n_files:\d|CAPIO_SIZE|glibc|--jobs/);
      expect(text).not.toMatch(/[\p{Cc}\p{Cs}]|undefined|NaN/u);
    }
  });
  fc.assert(check, { ...SEEDED, numRuns: 1000 });
});
