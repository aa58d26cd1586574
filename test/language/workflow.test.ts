import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { graph, workflowOf } from './support.js';

describe('dependencies', () => {
  const dependsOn = (input: string, output: string) =>
    workflowOf(graph({ r: [[input], []], w: [[], [output]] })).dependenciesOf('r').length > 0;

  test.each([
    ['f', 'f'],
    ['d', 'd/e/f'],
    ['d', 'd/*.dat'],
    ['d', '*.dat'],
    ['.', 'f.txt'],
    ['out.zarr', '*.json'],
    ['out.x/', '*.json'],
    ['*.dat', 'a.dat'],
    ['a*', '*b'],
    ['run_?', 'run_1/f.txt'],
    ['run_[0-9]', 'run_*/f.txt'],
    ['*.d/', '*.txt'],
    ['[a-f]x', '[e-k]x'],
  ])('%s and %s overlap', (a, b) => {
    expect([dependsOn(a, b), dependsOn(b, a)]).toEqual([true, true]);
  });

  test.each([
    ['d', 'dd'],
    ['infile_*.dat', 'outfile_*.dat'],
    ['*.a', '*.b'],
    ['*_a', '*_b'],
    ['*.a', 'result.txt'],
    ['run_*/in.dat', 'run_*/out.dat'],
    ['d/*', 'e/*'],
    ['f?', 'f??'],
    ['[a-f]x', '[!a-k]x'],
  ])('%s and %s do not overlap', (a, b) => {
    expect([dependsOn(a, b), dependsOn(b, a)]).toEqual([false, false]);
  });

  test("a wildcard that could reach into a later step's directory makes no circle", () => {
    const workflow = workflowOf(
      graph({
        merge: [['*.b'], ['results']],
        map: [['*.a'], ['*.b']],
        split: [['source'], ['*.a']],
      }),
    );
    expect(['split', 'map', 'merge'].map((step) => workflow.dependenciesOf(step))).toEqual([
      [],
      ['split'],
      ['map'],
    ]);
    expect(workflow.expectedIn('map', '').map(({ producers }) => producers)).toEqual([['split']]);
  });

  test('where only wildcards into directories link two steps, the config gives their order', () => {
    const workflow = workflowOf(graph({ a: [['source'], ['parts']], b: [['*.dat'], ['*.out']] }));
    expect([workflow.dependenciesOf('a'), workflow.dependenciesOf('b')]).toEqual([[], ['a']]);
  });

  test('a true circle is kept', () => {
    const workflow = workflowOf(graph({ ping: [['b'], ['a']], pong: [['a'], ['b']] }));
    expect(workflow.isDownstream('ping', 'pong')).toBe(true);
    expect(workflow.isDownstream('pong', 'ping')).toBe(true);
  });

  test('excluded names leave the streams and link no steps', () => {
    const files = ['log.tmp', 'part_?.tmp', 'scratch/*', '__pycache__/*', 'f*'];
    const exclude = ['*.tmp', 'scratch', 'f?'];
    const workflow = workflowOf(graph({ w: [[], files], r: [files.slice(0, 4), []] }, { exclude }));
    expect(workflow.steps.get('w')?.outputs).toEqual([{ text: 'f*', isPattern: true }]);
    expect(workflow.dependenciesOf('r')).toEqual([]);
    expect(workflow.producersOf({ text: 'f1', isPattern: false })).toEqual([]);
  });
});

describe('what a listing expects', () => {
  const workflow = workflowOf(
    graph({
      top: [[], ['a.txt', 'top.dat']],
      deep: [[], ['d/e/b.txt', 'd/e/part_*', 'd/deep.dat', 'whole']],
      r: [['a.txt', 'd/e/b.txt', 'd/e/part_*', '*.dat', 'whole', 'given.txt', 'own'], ['own']],
    }),
  );
  const expected = (directory: string) =>
    workflow
      .expectedIn('r', directory)
      .map(({ path = '(any)', input, producers }) => `${input.text} at ${path} by ${producers}`)
      .sort();

  test('is each input that another step makes, or the directory on the way to it', () => {
    expect(expected('')).toEqual([
      '*.dat at (any) by top,deep',
      'a.txt at a.txt by top',
      'd/e/b.txt at d by deep',
      'd/e/part_* at d by deep',
      'whole at whole by deep',
    ]);
  });

  test('names only the steps that write in that directory', () => {
    expect(expected('d')).toEqual([
      '*.dat at (any) by deep',
      'd/e/b.txt at d/e by deep',
      'd/e/part_* at d/e by deep',
    ]);
    expect(expected('elsewhere')).toEqual([]);
  });

  test('leaves out an input that is the directory or lies above it', () => {
    expect(expected('whole/sub')).toEqual(['*.dat at (any) by deep']);
    expect(expected('whole/x.dat')).toEqual([]);
  });
});

test('a producer of a path that an input matches is never missed', () => {
  const component = fc.string({ unit: fc.constantFrom('a', 'b'), minLength: 1, maxLength: 2 });
  const parts = fc.array(component, { minLength: 1, maxLength: 3 });
  const edits = fc.array(fc.constantFrom('', '', '', '?', '*', '[!c]'), {
    minLength: 8,
    maxLength: 8,
  });
  const blur = (path: string, by: string[]) => [...path].map((it, at) => by[at] || it).join('');
  fc.assert(
    fc.property(parts, edits, edits, fc.nat(3), (path, forInput, forOutput, cut) => {
      const full = path.join('/');
      const input = blur(full, forInput);
      const output = cut === 0 ? blur(full, forOutput) : path.slice(0, cut).join('/');
      const workflow = workflowOf(graph({ r: [[input], []], w: [[], [output]] }));
      expect(workflow.resolve(full)).toMatchObject({ producers: ['w'], consumers: ['r'] });
      expect(workflow.producersOf(workflow.steps.get('r')!.inputs[0]!)).toEqual(['w']);
      expect(workflow.dependenciesOf('r')).toEqual(['w']);
      for (const directory of path.map((_, depth) => path.slice(0, depth).join('/'))) {
        if (workflow.resolve(directory).consumers.includes('r')) continue;
        expect(workflow.expectedIn('r', directory)).toMatchObject([{ producers: ['w'] }]);
      }
    }),
    { seed: 1, numRuns: 1000 },
  );
});
