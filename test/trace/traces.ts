// Traces made up for tests. Times are milliseconds.
import fc from 'fast-check';
import type { TimedFile, TimedStep, TimedWait, Trace, WaitCause } from '../../src/trace/model.js';

export const ODD_NAMES = [
  `a "b" 'c' <d> & &amp;`,
  '</script><img src=x onerror=document.title=1><!--',
  '</title></text></svg>]]>',
  'line\nbreak\x1b[31m',
  'half \ud800 pair',
];

export function step(name: string, start: number, end: number, ...waits: TimedWait[]): TimedStep {
  return { name, start, end, waits };
}

export function wait(
  cause: WaitCause,
  path: string,
  start: number,
  end: number,
  producer = 'writer',
): TimedWait {
  return { cause, path, producer, start, end };
}

/** By default, written by `writer` for 10 s under the default rules. */
export function file(path: string, facts: Partial<TimedFile> = {}): TimedFile {
  return {
    path,
    isDirectory: false,
    producer: 'writer',
    declared: true,
    rule: 'on_termination',
    mode: 'update',
    created: 0,
    finished: 10_000,
    committed: 10_000,
    count: 1,
    frontToBack: true,
    ...facts,
  };
}

export function trace(steps: TimedStep[], files: TimedFile[] = []): Trace {
  const duration = steps.reduce((last, { end }) => Math.max(last, end), 0);
  return { workflow: 'test', kind: 'streamed', duration, steps, files };
}

/** Each step waits 100 ms for the file of the one before it, and then writes its own for as long. */
export function chain(names: readonly string[]): Trace {
  const steps = names.map((name, index) => {
    const [start, before] = [index * 100, names[index - 1]];
    if (before === undefined) return step(name, 0, 100);
    return step(
      name,
      start - 100,
      start + 100,
      wait('content', `${before}.out`, start - 100, start, before),
    );
  });
  const files = names.map((producer, index) => {
    const [created, end] = [index * 100, index * 100 + 100];
    return file(`${producer}.out`, { producer, created, finished: end, committed: end });
  });
  return trace(steps, files);
}

export function numbered(count: number): string[] {
  return Array.from({ length: count }, (_, index) => `stage#${index}`);
}

const time = fc.integer({ min: 0, max: 20_000_000 }).map((micros) => micros / 1000);
const span = fc.tuple(time, time).map(([a, b]) => ({ start: Math.min(a, b), end: Math.max(a, b) }));
const name = fc.constantFrom('a', 'a/b_1', 'a/b_2', '', '__proto__', ...ODD_NAMES);
const plain = { noNullPrototype: true };

const anyWait = fc
  .record(
    {
      cause: fc.constantFrom('creation', 'content', 'size', 'bytes', 'listing', 'inputs', 'slot'),
      span,
      path: name,
      producer: name,
      share: fc.constantFrom(0, 0.25, 1),
    },
    { requiredKeys: ['cause', 'span'], ...plain },
  )
  .map(({ span, ...rest }) => ({ ...rest, ...span }));

const anyStep = fc
  .record(
    { name, span, waits: fc.array(anyWait, { maxLength: 6 }), failure: name, after: name },
    { requiredKeys: ['name', 'span', 'waits'], ...plain },
  )
  .map(({ span, ...rest }) => ({ ...rest, ...span }));

const anyFile = fc
  .record(
    {
      isDirectory: fc.boolean(),
      producer: name,
      declared: fc.boolean(),
      rule: fc.constantFrom('on_termination', 'on_close', 'on_close:3', 'on_file:x', 'n_files:2'),
      mode: fc.constantFrom('update', 'no_update'),
      created: time,
      count: fc.nat(3),
      frontToBack: fc.boolean(),
    },
    plain,
  )
  .chain((facts) =>
    fc
      .record(
        { path: name, finished: time, committed: time, failure: name },
        { requiredKeys: ['path'], ...plain },
      )
      .map((rest) => ({ ...facts, ...rest })),
  );

/** Of the right type, but with no more sense than that: waits in circles, commits before creations. */
export const anyTrace: fc.Arbitrary<Trace> = fc.record(
  {
    workflow: name,
    kind: fc.constantFrom('streamed', 'batch'),
    duration: fc.constant(20_000),
    busy: fc.constantFrom(0, 0.25, 1),
    steps: fc.uniqueArray(anyStep, { selector: (it) => it.name }),
    files: fc.uniqueArray(anyFile, { selector: (it) => it.path }),
    failure: name,
  },
  { requiredKeys: ['workflow', 'kind', 'duration', 'steps', 'files'], ...plain },
);

export const SEEDED = { seed: 6, numRuns: 300 };
