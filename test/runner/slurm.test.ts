import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { writeInput } from '../../examples/split-merge/input.mjs';
import { CAPIO, eventually, independentSteps, ROOT, Sandbox, script } from '../support/cli.js';
import { SERVER } from '../support/daemon.js';
import { KINDS } from '../support/cluster.js';
import { Slurm } from '../support/slurm.js';
import { pair } from '../support/workflow.js';

type Steps = Record<string, string | { command: string; nodes?: unknown; ranks?: number }>;

const slurm = new Slurm();

/** Writes steps.json, and returns the command line. */
function runOf(box: Sandbox, steps: Steps, ...flags: string[]): string[] {
  const entries = Object.entries(steps).map(([name, step]) => [
    name,
    typeof step === 'string' ? script(step) : { ...step, command: script(step.command) },
  ]);
  box.write('steps.json', JSON.stringify(Object.fromEntries(entries)));
  return [process.execPath, CAPIO, ...box.runArguments({}), ...flags];
}

async function ending(box: Sandbox, command: string[], options = {}) {
  const outcome = await slurm.salloc(box, command, options).done;
  await slurm.expectNothingLeft(box);
  return outcome;
}

/** Returns a PATH that has the commands. */
function install(box: Sandbox): string {
  for (const [name, file] of Object.entries({ capio: CAPIO, 'capio-server': SERVER })) {
    const text = `#!/bin/sh\nexec '${process.execPath}' '${file}' "$@"\n`;
    fs.writeFileSync(path.join(box.side, name), text, { mode: 0o755 });
  }
  return `${box.side}:${process.env.PATH}`;
}

test.for(KINDS)("the sbatch example gives the batch run's bytes: %s", async (kind) => {
  const box = new Sandbox();
  slurm.mount(box, kind);
  writeInput(box.side, 50_000);
  const [words, counts, log] = ['words.txt', 'got', 'log'].map((name) => path.join(box.side, name));
  const sbatch = ['sbatch', `--output=${log}`, 'split-merge.sbatch', words, counts, box.dir];
  const submit = ['env', `--chdir=${ROOT}/examples/slurm`, ...sbatch];
  const config = path.join(ROOT, 'examples/split-merge/capio.json');
  await Promise.all([
    slurm.start(box, 'login', submit, { PATH: install(box) }).done,
    box.capio(['run', config, '--dir', box.side, '--batch']).done,
  ]);
  await eventually(() => expect(slurm.sh(box, 'login', 'squeue --noheader')).toBe(''));
  expect(box.read('log')).toMatch(/"split" started on n1[^]*"merge" started on n2[^]*ended well/);
  expect(box.read('log')).not.toMatch(/warning|srun:/i);
  expect(box.read('got')).toBe(box.read('counts.txt'));
  await slurm.expectNothingLeft(box);
});

test('a job script starts the daemons and the steps with srun itself', async () => {
  const box = new Sandbox();
  slurm.mount(box, 'node-local');
  box.write('writer', script('{ hostname; await read; echo two; } > f'));
  box.write('reader', script('hostname; { head -c 3; signal read; cat; } < f'));
  const job = `PATH=${install(box)}; cd dir
    srun --overlap capio-server -c ${box.config} & daemons=$!
    srun --overlap -N1 -n1 -w n2 capio exec --app writer -- sh $SIDE/writer &
    srun --overlap -N1 -n1 -w n1 capio exec --app reader -- sh $SIDE/reader
    wait $!; capio stop; wait $daemons`;
  const { status, stdout, stderr } = await ending(box, ['bash', '-ec', job]);
  expect(status, stderr).toBe(0);
  expect(stdout).toBe('n1\nn2\ntwo\n');
});

test('from a login node: ranks on both nodes, a process left behind, --clean and --trace', async () => {
  const box = new Sandbox(pair([], ['part-*']));
  const tell = 'echo $CAPIO_RANK/$CAPIO_RANKS $(hostname) $SLURM_CPUS_PER_TASK $(wc -c)';
  const steps = {
    writer: { command: `${tell} > part-$CAPIO_RANK`, nodes: 2, ranks: 6 },
    reader: {
      command: 'cat part-*; hostname; (timeout 0.3 yes > /dev/null; signal outlived) &',
      nodes: [1],
    },
  };
  const run = runOf(box, steps, '--clean', '--trace=side/trace');
  const { status, stdout, stderr } = await ending(box, run, { host: 'login' });
  expect(status, stderr).toBe(0);
  const ranks = ['n1', 'n1', 'n1', 'n2', 'n2', 'n2'].map((node, i) => `${i}/6 ${node} 2 0\n`);
  expect(stdout).toBe(`${ranks.join('')}n2\n`);
  expect(box.has('outlived')).toBe(true);
  expect(stderr).toMatch(/6 files committed\ncapio: removed 6 intermediate files/);
  expect(fs.readdirSync(box.dir)).toEqual([]);
  expect(box.read('trace')).toContain('part-5');
});

test('a step that fails gives its reader on another node EIO, and is named as the cause', async () => {
  const box = new Sandbox();
  const { status, stderr } = await ending(
    box,
    runOf(box, {
      writer: 'exec > f; echo one; await read; exit 3',
      reader: '{ head -c 4; signal read; cat; } < f; sleep 100',
    }),
  );
  expect(stderr).toContain('Input/output error');
  expect(stderr).toMatch(/failed after .*step "writer" exited with status 3\n/);
  expect(stderr).toContain('unfinished steps: writer, reader\ncapio: incomplete files: f\n');
  expect(status).toBe(1);
});

test.for(['INT', 'KILL'])('SIG%s to capio run leaves nothing on any node', async (signal) => {
  const box = new Sandbox();
  const run = runOf(box, {
    writer: 'exec > f; echo one; setsid sleep 100 & wait',
    reader: '{ head -c 4; signal read; cat; } < f; signal finished',
  });
  // The job goes on, or its end would clean up.
  const job = `"$@" & await read; kill -${signal} $!; wait $!; publish status $?; await seen`;
  const running = slurm.salloc(box, ['sh', '-c', script(job), 'sh', ...run]);
  expect(await box.await('status')).toBe(signal === 'INT' ? '1\n' : '137\n');
  await slurm.expectNothingLeft(box);
  box.write('seen');
  const { stderr } = await running.done;
  if (signal === 'INT') expect(stderr).toMatch(/interrupted by SIGINT\n.*\n.*incomplete files: f/);
});

test("a daemon that cannot start gives its node's reason, and no step runs", async () => {
  const box = new Sandbox(independentSteps('a'));
  slurm.sh(box, 'n2', `mount --bind /dev/null ${box.config}`);
  const { status, stderr } = await ending(box, runOf(box, { a: 'signal ran' }));
  expect(stderr).toMatch(/^capio: the daemon on node n2 ended with status 2: \S*capio.json:.*\n$/);
  expect([status, box.has('ran')]).toEqual([1, false]);
});

test('a step that names a node beyond the allocation is refused at its place', async () => {
  const box = new Sandbox(independentSteps('a'));
  const { status, stderr } = await ending(box, runOf(box, { a: { nodes: [2], command: ':' } }));
  expect(stderr).toMatch(/steps\.json:1:15: .*names node 2, but the allocation has 2/);
  expect(status).toBe(2);
});

test.for([
  ['with --local', [], ['--local'], []],
  ['in a one-node allocation', [], [], ['--nodes=1']],
  ['as a task of srun', ['srun', '--nodes=1', '--ntasks=1'], [], []],
] as const)('%s, all steps run beside capio run', async ([, launcher, flags, allocation]) => {
  const box = new Sandbox(independentSteps('a', 'b'));
  const run = runOf(box, { a: 'hostname', b: { command: 'hostname', nodes: [1] } }, ...flags);
  const outcome = await ending(box, [...launcher, ...run], { flags: allocation });
  expect(outcome).toMatchObject({ status: 0, stdout: 'n1\nn1\n' });
  expect(outcome.stderr).toContain('step "a" started\n');
});
