// kill -9 in the middle of a stream, in a directory that has been used before.
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import type { Project } from '../engine/support.js';
import { eventually, processState } from '../support/cli.js';
import { command, PAIR, project } from './support.js';

const HALTING = 'publish pid $$; { echo one; signal half; await again; echo two; }';

/** Returns what the recovery says. */
async function killAndRecover(box: Project, marker: string, ...flags: string[]) {
  const hflow = box.launch('--persist', '--stream', '--jobs=2');
  await box.await(marker);
  const producer = await box.pid('pid');
  hflow.child.kill('SIGKILL');
  await eventually(() => expect(processState(producer)).toBeUndefined());
  box.write('again');
  const { status, stderr } = await box.hflow(['recover', box.journals()[0], ...flags]).done;
  expect(status, stderr).toBe(0);
  return stderr;
}

test.for([[[]], [['--no-capio']]])(
  'what was appended to an earlier file is appended once, with flags %j',
  async ([flags]) => {
    const box = project(
      [
        command('make', [], ['f'], `${HALTING} >> f`),
        command('use', ['f'], ['g'], '{ head -c 8; signal read; cat; } < f >> g'),
      ],
      PAIR,
      { f: 'old\n' },
    );
    expect(await killAndRecover(box, 'read', ...flags)).not.toContain('warning');
    expect([box.get('f'), box.get('g')]).toEqual(['old\none\ntwo\n', 'old\none\ntwo\n']);
  },
);

test('a half overwritten output is reported, and does not look up to date', async () => {
  const make = command('make', [], ['f'], `if test source -nt f; then ${HALTING} > f; fi`);
  const box = project([make], undefined, { f: 'older\n', source: '' });
  fs.utimesSync(path.join(box.dir, 'f'), 1, 1);
  expect(await killAndRecover(box, 'half')).toContain('"f" cannot be put back');
  expect(box.get('f')).toBe('one\ntwo\n');
});

test('a directory that was empty is emptied', async () => {
  const box = project([command('make', [], ['d'], `${HALTING} >> d/f`)]);
  fs.mkdirSync(path.join(box.dir, 'd'));
  await killAndRecover(box, 'half');
  expect(box.get('d/f')).toBe('one\ntwo\n');
});
