// Workflows whose order does not follow from files alone give the batch result.
import { expect, test } from 'vitest';
import { Project, workflowOf } from '../engine/support.js';
import { command, project, step, succeed } from './support.js';

const PASS = { 'functions.js': 'exports.pass = async () => {};' };
const pass = (ins: string[], outs: string[]) => ({ name: 'pass', function: 'pass', ins, outs });
const twice = (process: object) => ({ ...process, firingLimit: 2 });

// Only a step has CAPIO_DIR, so this fails in a process that was given up.
const MAKE = 'test -n "$CAPIO_DIR"; echo new > f';

test('a step does not wait for the output of one that follows it through a function', async () => {
  const box = project(
    [
      command('look', [], ['x'], 'cat f > x'),
      pass(['x'], ['y']),
      command('make', ['y'], ['f'], MAKE),
    ],
    undefined,
    { ...PASS, f: 'old\n' },
  );
  await succeed(box, '--stream');
  expect([box.get('x'), box.get('f')]).toEqual(['old\n', 'new\n']);
});

test('nor for that of one that follows it through a control signal', async () => {
  const processes = [
    command('look', [], ['go'], 'cat f > x'),
    command('make', ['go'], ['f'], MAKE),
  ];
  const box = new Project(workflowOf(processes, [{ name: 'go', control: 'next' }]), { f: 'old\n' });
  await succeed(box, '--stream');
  expect([box.get('x'), box.get('f')]).toEqual(['old\n', 'new\n']);
});

test('a producer that was given up still runs if it fires after all', async () => {
  const box = project(
    [command('look', [], ['x'], 'test ! -e f'), command('make', ['x'], ['f'], 'echo new > f')],
    [step('look', ['f'], [])],
  );
  await succeed(box, '--jobs=2');
  expect(box.get('f')).toBe('new\n');
});

test('a loop starts from the file that is there, and its rounds do not overlap', async () => {
  const processes = [
    twice(command('ping', ['g'], ['f'], 'test -z "$CAPIO_DIR"; { cat g; echo ping; } > f')),
    twice(command('pong', ['f'], ['g'], 'echo pong > g; cat f >> g')),
  ];
  const box = new Project(workflowOf(processes, [{ name: 'g', data: [{}] }]), { g: '0\n' });
  await succeed(box, '--stream');
  expect(box.get('g')).toBe('pong\npong\n0\nping\nping\n');
});
