import { expect, test } from 'vitest';
import { loadWorkflow } from '../../src/language/index.js';
import { CONFIG_FILE } from '../../src/language/limits.js';
import { DIR, errorsOf, graph, pair, times, warningsOf, workflowOf } from './support.js';

const aliasChain = (length: number) =>
  Object.fromEntries(times(length, (i) => [`a${i}`, `a${i + 1}`]));
const steps = (count: number, streams: (index: number) => [string[], string[]]) =>
  graph(Object.fromEntries(times(count, (i) => [`s${i}`, streams(i)])));

test.each<[string, () => object | string, RegExp]>([
  ['size', () => Buffer.alloc(CONFIG_FILE.bytes + 1, ' '), /larger than 32 MiB/],
  ['nesting', () => '['.repeat(100_000), /1:33: nested more than 32 deep/],
  ['nesting of aliases', () => pair(['a0'], [], { alias: aliasChain(40) }), /aliases are nested/],
  ['length of a path', () => graph({ w: [[], ['x'.repeat(5000)]] }), /longer than 4096 bytes/],
  ['depth of a path', () => graph({ w: [[], ['x/'.repeat(200)]] }), /128 directories deep/],
  ['wildcards', () => graph({ w: [[], ['*x'.repeat(65)]] }), /more than 64 wildcards/],
  [
    'names',
    () =>
      pair(
        times(1001, () => 'a'),
        [],
        { alias: { a: times(1000, (i) => `f${i}`) } },
      ),
    /more than 1000000 names/,
  ],
  ['dependencies', () => steps(1500, () => [['log'], ['log']]), /dependencies between steps/],
])('a config past the limit on %s is refused', (_, source, says) => {
  expect(errorsOf(source())).toEqual([expect.stringMatching(says)]);
});

test('a file without an end is refused at the size limit', () => {
  expect(() => loadWorkflow('/dev/zero', { dir: DIR })).toThrow(/larger than 32 MiB/);
});

test('a flood of errors or warnings is cut off, and says so', () => {
  const files = times(500, (i) => `f${i}`);
  const errors = errorsOf(
    pair(
      files,
      files.map((name) => ({ name, mode: 'fast' })),
    ),
  );
  const warnings = warningsOf(pair([], [], { permanent: files }));
  expect([errors.length, warnings.length]).toEqual([101, 101]);
  expect(errors.at(-1)).toMatch(/more than these 100 errors/);
  expect(warnings.at(-1)).toMatch(/more than these 100 warnings/);
});

// A scan of all names would spend the budget of comparisons, so these need no clock.
test('30,000 paths under 3,000 patterns of every shape stay within the limits', () => {
  const shapes = [
    (i: number) => `f_${i}_*`,
    (i: number) => `*_${i}_x.dat`,
    (i: number) => `*_${i}_*`,
  ];
  const patterns = times(3000, (i) => shapes[i % 3]!(i));
  const files = times(30_000, (i) => `f_${i}_x.dat`);
  const rule = { name: patterns, committed: 'on_close' };
  const workflow = workflowOf(graph({ w: [[], files, [rule]], r: [patterns, []] }));
  expect(workflow.resolve('f_2999_x.dat').consumers).toEqual(['r']);
  expect(workflow.resolve('f_3000_x.dat').consumers).toEqual([]);
});

test('a chain of 10,000 steps is followed to its end', () => {
  const workflow = workflowOf(steps(10_000, (i) => [[`*.s${i + 1}`], [`*.s${i}`]]));
  expect(workflow.dependenciesOf('s5000')).toEqual(['s5001']);
  expect(workflow.isDownstream('s0', 's9999')).toBe(true);
  expect(workflow.isDownstream('s9999', 's0')).toBe(false);
});

test('a circle of 20,000 on_file rules is one short error', () => {
  const files = times(20_000, (i) => `f${i}`);
  const rules = files.map((name, i) => ({ name, committed: `on_file:${files.at(i - 1)}` }));
  expect(errorsOf(pair(files, rules))).toEqual([expect.stringMatching(/^.{0,99}circle.{0,200}$/)]);
});

test('a pattern of many stars does not backtrack without end', () => {
  const workflow = workflowOf(pair([`${'*a'.repeat(60)}*b*`]));
  expect(workflow.resolve('a'.repeat(4000)).producers).toEqual([]);
  expect(workflow.resolve(`${'a'.repeat(4000)}b`).producers).toEqual(['writer']);
});
