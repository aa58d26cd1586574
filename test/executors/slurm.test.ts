import path from 'node:path';
import { expect, test } from 'vitest';
import { command, gathering, HANDSHAKE, PAIR, project } from '../bridge/support.js';
import type { Project } from '../engine/support.js';
import { ROOT } from '../support/cli.js';
import { Slurm } from '../support/slurm.js';

const HFLOW = [process.execPath, path.join(ROOT, 'dist/cli/hflow.cjs')];
const RUN = [...HFLOW, 'run', 'dir', '--executor', 'slurm'];
const slurm = new Slurm();

async function ending(box: Project, options = {}) {
  const outcome = await slurm.salloc(box, RUN, options).done;
  await slurm.expectNothingLeft(box);
  return outcome;
}

test('outside an allocation, --executor slurm says how to get one', async () => {
  const { status, stderr } = await project(HANDSHAKE).launch('--executor', 'slurm').done;
  expect(stderr).toMatch(/^hflow: --executor slurm needs an allocation; .*sbatch.*\n$/);
  expect(status).toBe(2);
});

test('from a login node, commands run on both nodes, with their text and their files', async () => {
  const text = 'a "b" $HOME,%j \'\n\u2028--help';
  const tell = (name: string, other: string) =>
    command(name, [], [], `signal ${name}; await ${other}; hostname; printf %s "$TEXT"`, {
      env: { TEXT: text },
      stdout: `${name} %j.txt`,
    });
  const box = project([tell('a', 'b'), tell('b', 'a')]);
  const { status, stderr } = await ending(box, { host: 'login' });
  expect(status, stderr).toBe(0);
  expect([box.get('a %j.txt'), box.get('b %j.txt')]).toEqual([`n1\n${text}`, `n2\n${text}`]);
});

test('a command that fails ends the run, and the commands on other nodes', async () => {
  const box = project([
    command('long', [], [], 'signal began; sleep 100'),
    command('bad', [], [], 'await began; exit 3'),
  ]);
  const { status, stderr } = await ending(box);
  expect(stderr).toMatch(/"bad".* on node n2 exited with status 3/);
  expect(status).toBe(1);
});

test('a command reads a file while a command on another node writes it', async () => {
  const box = project(
    [
      command('make', [], ['f'], '{ hostname; await read; echo two; } > f'),
      command('use', ['f'], [], '{ hostname; head -c 3; signal read; cat; } < f', { stdout: 'g' }),
    ],
    PAIR,
  );
  const { status, stderr } = await ending(box);
  expect(status, stderr).toBe(0);
  expect(box.get('g')).toBe('n2\nn1\ntwo\n');
});

test('functions see a collection from another node, whatever their own node has cached', async () => {
  const { processes, steps, functions } = gathering(
    'await busy; hostname > d/1; await saw-n2; echo b > d/2',
  );
  const busy = command('busy', [], [], 'signal busy; await gathered');
  const box = project([busy, ...processes], steps, { 'functions.js': functions });
  slurm.mount(box, 'shared');
  const { status, stderr } = await ending(box);
  expect(status, stderr).toBe(0);
  expect(box.get('gathered')).toBe('[b\nn2\n]');
});
