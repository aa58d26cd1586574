import { expect, test } from 'vitest';
import { Driver } from './support.js';

function permitAfter(path: string, writer: object, other: object = {}, more: object = {}) {
  const run = new Driver({
    IO_Graph: [
      { name: 'writer', ...writer },
      { name: 'other', ...other },
    ],
    ...more,
  });
  run.begin('writer');
  run.write('writer', path);
  return { run, permit: run.coordinator.permitLike('writer', path) };
}

const OUT = { output_stream: ['out'] };
const ruled = (committed: string) => ({ ...OUT, streaming: [{ dirname: 'out', committed }] });

test('a permit covers a whole directory in which no other step writes', () => {
  expect(permitAfter('out/a1.dat', OUT).permit).toMatchObject({
    prefix: 'out/',
    suffix: '',
    numbered: false,
    room: Infinity,
  });
});

test.for([
  ['the outputs of another step', { output_stream: ['out/b*'] }, {}],
  ['excluded files', {}, { exclude: ['*.log'] }],
  ['memory files', {}, { storage: { memory: ['out/m*'] } }],
] as const)('beside %s it covers only names that are numbered alike', ([, other, more]) => {
  const writer = { output_stream: ['out/a*', 'out/m*'] };
  expect(permitAfter('out/a1_2.dat', writer, other, more).permit).toMatchObject({
    prefix: 'out/a',
    suffix: '.dat',
    numbered: true,
  });
  expect(permitAfter('out/a.dat', writer, other, more).permit).toBeUndefined();
});

test.for([
  ['another step produces one of the names', OUT, { output_stream: ['out/a77'] }, {}],
  ['one of them is excluded', OUT, {}, { exclude: ['out/a9*'] }],
  ['the directory is in memory', OUT, {}, { storage: { memory: ['out'] } }],
  ['another file can commit the directory', ruled('on_file:x'), { output_stream: ['x'] }, {}],
  ['the directory is full', ruled('n_files:1'), {}, {}],
] as const)('there is no permit if %s', ([, writer, other, more]) => {
  expect(permitAfter('out/a1', writer, other, more).permit).toBeUndefined();
});

test('a permit leaves room for the files that have been granted', () => {
  const { run } = permitAfter('out/a1', ruled('n_files:10'));
  run.ask('writer', { kind: 'create', path: 'out/link', exists: false });
  expect(run.coordinator.permitLike('writer', 'out/a1')?.room).toBe(8);
});

test('there is no permit while a move of the directory is under way or waits', () => {
  const move = { kind: 'rename', from: 'out', to: 'moved', exists: false } as const;
  for (const step of ['writer', 'other']) {
    const { run, permit } = permitAfter('out/a1', OUT, { input_stream: ['out'] });
    expect(run.coordinator.disturbs(permit!, step, move)).toBe(true);
    run.ask(step, move);
    expect(run.coordinator.permitLike('writer', 'out/a1')).toBeUndefined();
  }
});
