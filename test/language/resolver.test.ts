import { describe, expect, test } from 'vitest';
import { graph, pair, warningsOf, workflowOf } from './support.js';

const ON_TERMINATION = { kind: 'on_termination' };
const onClose = (count: number) => ({ kind: 'on_close', count });
const nFiles = (count: number) => ({ kind: 'n_files', count });

describe('precedence', () => {
  const workflow = workflowOf(
    pair(
      ['d'],
      [
        { dirname: 'd', committed: 'on_close:1' },
        { dirname: 'd/e', committed: 'on_close:2' },
        { name: '*.dat', committed: 'on_close:3' },
        { name: '*long.dat', committed: 'on_close:4' },
        { name: ['d/e/long.dat', 'd/e/x.tmp'], committed: 'on_close:5' },
      ],
      { exclude: '*.tmp' },
    ),
  );

  test.each([
    ['an exact name beats a pattern', 'd/e/long.dat', 5],
    ['a longer pattern beats a shorter', 'd/e/too-long.dat', 4],
    ['a pattern beats a directory', 'd/e/a.dat', 3],
    ['a nearer directory beats a farther', 'd/e/sub/a', 2],
    ['a directory covers all below it', 'd/else/a', 1],
  ])('%s', (_, path, count) => {
    expect(workflow.resolve(path).asFile.commit).toEqual(onClose(count));
  });

  test.each(['d/e/x.tmp', 'd/a.tmp/b', 'd/__pycache__', 'd/__pycache__/m.pyc'])(
    '%s is excluded, whatever else names it',
    (path) => {
      expect(workflow.resolve(path)).toMatchObject({
        excluded: true,
        producers: [],
        consumers: [],
      });
    },
  );

  test('an undeclared path has the defaults', () => {
    expect(workflow.resolve('dd')).toEqual({
      excluded: false,
      producers: [],
      consumers: [],
      asFile: { commit: ON_TERMINATION, mode: 'update' },
      asDirectory: { commit: ON_TERMINATION, mode: 'update' },
      permanent: false,
      storage: 'default',
      homeNode: { kind: 'create' },
    });
  });

  test('where rules of equal rank disagree the cautious part holds, with a warning', () => {
    const config = pair(
      ['*'],
      [
        { name: 'part*', committed: 'on_close', mode: 'no_update' },
        { name: '*.dat', committed: 'on_close:2', mode: 'no_update' },
        { name: '*.log', committed: 'on_close', mode: 'update' },
      ],
    );
    const tied = workflowOf(config);
    expect(tied.resolve('part.dat').asFile).toEqual({ commit: ON_TERMINATION, mode: 'no_update' });
    expect(tied.resolve('part.log').asFile).toEqual({ commit: onClose(1), mode: 'update' });
    expect(warningsOf(config)).toEqual([
      expect.stringContaining('both "part*" and "*.dat"'),
      expect.stringContaining('both "part*" and "*.log"'),
    ]);
  });

  test('rules of equal rank that agree draw no warning', () => {
    const rule = { name: ['f', 'a*', '*b'], committed: 'on_close' };
    expect(warningsOf(pair(['*'], [rule, { ...rule, mode: 'update' }]))).toEqual([]);
  });

  test('an entry with only settings does not hide the rule of a pattern', () => {
    const rules = [
      { name: '*', committed: 'on_close' },
      { name: 'kept', permanent: true },
      { name: 'plain' },
    ];
    const mixed = workflowOf(pair(['*'], rules));
    expect(mixed.resolve('kept').asFile.commit).toEqual(onClose(1));
    expect(mixed.resolve('plain').asFile.commit).toEqual(ON_TERMINATION);
  });

  test('storage and home nodes follow the same order', () => {
    const placed = workflowOf(
      pair(['d'], [], {
        storage: { memory: 'd', fs: '*.big' },
        home_node_policy: { hashing: 'd', manual: [{ name: 'd/a.big', app_node: 'reader' }] },
      }),
    );
    expect(placed.resolve('d/a')).toMatchObject({
      storage: 'memory',
      homeNode: { kind: 'hashing' },
    });
    expect(placed.resolve('d/a.big')).toMatchObject({
      storage: 'fs',
      homeNode: { kind: 'manual', step: 'reader', rank: 0 },
    });
  });

  test('a step that covers a path in both streams takes the side of the higher rank', () => {
    const both = workflowOf(
      graph({
        s: [
          ['d/in', 'log'],
          ['d', 'log'],
        ],
      }),
    );
    expect(both.resolve('d/in')).toMatchObject({ producers: [], consumers: ['s'] });
    expect(both.resolve('d/out')).toMatchObject({ producers: ['s'], consumers: [] });
    expect(both.resolve('log')).toMatchObject({ producers: ['s'], consumers: ['s'] });
  });
});

describe('directories', () => {
  test.each(['name', 'dirname'])('under %s, n_files counts only the directory named', (key) => {
    const rule = { [key]: 'run*', committed: 'n_files:3', mode: 'no_update' };
    const workflow = workflowOf(pair(['run*'], [rule]));
    const uncounted = { commit: ON_TERMINATION, mode: 'no_update' };
    expect(workflow.resolve('run1').asDirectory).toEqual({ commit: nFiles(3), mode: 'no_update' });
    expect(workflow.resolve('run1').asFile).toEqual(uncounted);
    expect(workflow.resolve('run1/sub')).toMatchObject({
      asFile: uncounted,
      asDirectory: uncounted,
    });
  });

  test('n_files beside on_close is for the directory, and on_close for files', () => {
    const workflow = workflowOf(pair(['d'], [{ name: 'd', committed: 'on_close', n_files: 2 }]));
    expect(workflow.resolve('d').asDirectory.commit).toEqual(nFiles(2));
    expect(workflow.resolve('d').asFile.commit).toEqual(onClose(1));
    expect(workflow.resolve('d/f').asFile.commit).toEqual(onClose(1));
    expect(workflow.resolve('d/sub').asDirectory.commit).toEqual(ON_TERMINATION);
  });

  test('a pattern for files beats a longer dirname pattern above them', () => {
    const rules = [
      { dirname: 'results_*', committed: 'n_files:3' },
      { name: '*.dat', committed: 'on_close' },
    ];
    const workflow = workflowOf(pair(['results_*'], rules));
    expect(workflow.resolve('results_1/a.dat').asFile.commit).toEqual(onClose(1));
  });

  test('a directory named by a pattern covers all below it, in every setting', () => {
    const settings = { permanent: 'r?', storage: { memory: 'r?' }, exclude: 'r[x]' };
    const workflow = workflowOf(pair(['r?'], [], settings));
    expect(workflow.resolve('r1/a/b')).toMatchObject({
      producers: ['writer'],
      consumers: ['reader'],
      permanent: true,
      storage: 'memory',
    });
    expect(workflow.resolve('rx/a').excluded).toBe(true);
  });

  test('"." covers everything', () => {
    expect(workflowOf(pair(['.'])).resolve('a/b').producers).toEqual(['writer']);
  });
});

describe('a rule for a name that its step does not list', () => {
  const rule = [{ name: 'f', committed: 'on_close' }];

  test('makes the step its producer when no other is', () => {
    const config = graph({ w: [[], [], rule], r: [['f'], []] });
    expect(workflowOf(config).resolve('f').producers).toEqual(['w']);
    expect(workflowOf(config).dependenciesOf('r')).toEqual(['w']);
    expect(warningsOf(config)).toEqual([expect.stringContaining('taken as an output of "w"')]);
  });

  test('holds for the file, but does not make its reader a producer', () => {
    const workflow = workflowOf(graph({ w: [[], ['f']], r: [['f'], [], rule] }));
    expect(workflow.resolve('f')).toMatchObject({
      producers: ['w'],
      asFile: { commit: onClose(1) },
    });
    expect(workflowOf(graph({ r: [['f'], [], rule] })).resolve('f').producers).toEqual([]);
  });

  test('makes the step the producer of a directory that it fills, and of nothing else in it', () => {
    const config = graph({ w: [[], ['d/*.dat'], [{ dirname: 'd', n_files: 2 }]], r: [['d'], []] });
    expect(workflowOf(config).resolve('d').producers).toEqual(['w']);
    expect(workflowOf(config).resolve('d/notes').producers).toEqual([]);
    expect(warningsOf(config)).toEqual([]);
  });
});
