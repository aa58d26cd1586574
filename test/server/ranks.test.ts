import path from 'node:path';
import { expect, test } from 'vitest';
import { CAPIO, eventually, ROOT } from '../support/cli.js';
import { SHIM } from '../support/daemon.js';
import { got, served } from '../support/play.js';
import { bashStep, needs, pair, rule } from '../support/workflow.js';

// Shared memory and loopback only.
const MPIEXEC =
  'mpiexec --allow-run-as-root --oversubscribe --bind-to none --mca btl self,vader --mca oob_tcp_if_include lo -n 3';
const ON_TERMINATION = pair([]);

test.for([
  ['Open MPI', (rank: number) => ({ OMPI_COMM_WORLD_RANK: `${rank}`, OMPI_COMM_WORLD_SIZE: '2' })],
  ['PMI', (rank: number) => ({ PMI_RANK: `${rank}`, PMI_SIZE: '2' })],
  ['Slurm', (rank: number) => ({ SLURM_PROCID: `${rank}`, SLURM_STEP_NUM_TASKS: '2' })],
  ['CAPIO_RANKS', () => ({ CAPIO_RANKS: '2' })],
  ['a name such as writer:1', (rank: number) => ({ CAPIO_APP_NAME: `writer:${1 - rank}` })],
] as const)(
  "a bare step's ranks come from %s, and one that has not started holds off the commit",
  async ([, variables]) => {
    const site = await served(ON_TERMINATION);
    const reader = site.bare('reader', 'cat f');
    expect((await site.bare('writer', 'echo first >> f', variables(0)).done).status).toBe(0);
    await eventually(async () =>
      expect((await site.client.status()).waits).toMatchObject([{ until: 'commit' }]),
    );
    await site.bare('writer', '/bin/echo second >> f', variables(1)).done;
    expect(await reader.done).toMatchObject({ status: 0, stdout: 'first\nsecond\n' });
  },
);

test('a rank that fails fails the step', async () => {
  const site = await served(ON_TERMINATION);
  await site.exec('writer', 'echo first >> f', '--ranks', '2').done;
  await site.exec('writer', 'exit 4', '--ranks', '2').done;
  expect((await site.exec('reader', 'cat f').done).stderr).toContain(
    'step "writer" exited with status 4',
  );
});

test.for(['capio exec', 'variables'])(
  'under mpiexec, with %s, all ranks make up the step',
  async (launch, context) => {
    needs(context, 'mpiexec');
    const site = await served(ON_TERMINATION);
    const rank = bashStep(
      site,
      'rank',
      '[ $OMPI_COMM_WORLD_RANK != 2 ] || await reader-waits-for-commit; echo $OMPI_COMM_WORLD_RANK >> $CAPIO_DIR/f',
    );
    const wrapper =
      launch === 'variables'
        ? ['-x', `LD_PRELOAD=${SHIM}`, '-x', 'CAPIO_APP_NAME=writer', '-x', `CAPIO_DIR=${site.dir}`]
        : [process.execPath, CAPIO, 'exec', '--app', 'writer', '--dir', site.dir, '--'];
    const [program, ...flags] = MPIEXEC.split(' ');
    const writer = site.nodeOf('writer').start(program, [...flags, ...wrapper, 'bash', rank]);
    expect((await site.exec('reader', 'sort f').done).stdout).toBe('0\n1\n2\n');
    expect((await writer.done).status, writer.stderr).toBe(0);
  },
);

test('MPI ranks write one file with MPI-IO, out of order, and the reader streams it', async (context) => {
  needs(context, 'mpiexec', 'mpicc');
  const source = path.join(ROOT, 'test/server/fixtures/one-file.c');
  const result = await got({
    config: pair(rule('on_termination', 'no_update')),
    prepare: `mpicc -o $SIDE/one-file '${source}'`,
    steps: {
      // ROMIO, since MPI_File_open can fail in Open MPI 4.1's own component, shim or no shim.
      writer: `${MPIEXEC} --mca io ^ompio $SIDE/one-file f $SIDE/first-block-read`,
      reader:
        '{ head -c 4096; signal first-block-read; cat; } < f | fold -w 4096 | cut -c 1,4096 > $SIDE/got',
    },
  });
  expect(result).toBe('aa\nbb\ncc');
});
