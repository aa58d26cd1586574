import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { CASES, CORE } from '../../bench/catalogue.mjs';
import { batchAndStreamed } from '../../bench/hyperflow.mjs';
import { missingMontage } from '../../examples/hyperflow/montage/project.mjs';
import { Project, workflowOf } from '../engine/support.js';
import { independentSteps, ROOT, Sandbox } from '../support/cli.js';
import { HUGE_PAGES } from './support.js';

test.each([
  ['pipeline', 'summary.txt, valid.csv.gz'],
  ['split-merge', 'counts.txt'],
])('%s gives the same outputs in batch and streamed, and leaves nothing', async (name, outputs) => {
  const box = new Sandbox();
  const args = [path.join(ROOT, 'examples/start.mjs'), name, '--rows', '50000'];
  const { status, stdout, stderr } = await box.start(process.execPath, args, { TMPDIR: box.dir })
    .done;
  expect(status, stderr).toBe(0);
  expect(stderr).not.toContain('warning');
  expect(stdout).toMatch(/batch +[\d.]+ s\nstreamed +[\d.]+ s/);
  expect(stdout).toContain(`identical outputs: ${outputs}`);
  expect(fs.readdirSync(box.dir)).toEqual([]);
});

test('split-merge counts every word of its input', async () => {
  const box = new Sandbox();
  fs.writeFileSync(path.join(box.dir, 'words.txt'), 'Fig\nplum\nFIG\nPear\nfig\nPlum\n');
  const config = path.join(ROOT, 'examples/split-merge/capio.json');
  expect((await box.capio(['run', config, '--dir', box.dir]).done).status).toBe(0);
  const counts = fs.readFileSync(path.join(box.dir, 'counts.txt'), 'utf8');
  expect(counts.trim().split(/\s+/)).toEqual(['3', 'fig', '1', 'pear', '2', 'plum']);
});

/** test/bench has the core ones. The slowest run only with CAPIO_TEST_BENCH=1. */
const BENCH_CASES = CASES.filter(
  (name) => !CORE.includes(name) && (process.env.CAPIO_TEST_BENCH || !/learned|mosaic/.test(name)),
);

async function bench(names: string[]) {
  const box = new Sandbox();
  const flags = ['--json', '--no-stock', '--no-warm-up', '--rounds', '1', '--scale', '0.004'];
  const args = [path.join(ROOT, 'bench/run.mjs'), ...names, ...flags];
  const { status, stdout, stderr } = await box.start(process.execPath, args, {
    HYPERFLOW_STOCK_DIR: box.dir,
    ...(names.some((name) => name.endsWith('mosaic')) && HUGE_PAGES),
  }).done;
  expect(status, stderr).toBe(0);
  return JSON.parse(stdout).results;
}

test.for(BENCH_CASES)(
  'the benchmark runs %s or says why not, at a small scale and without stock',
  async (name) => {
    const results = await bench([name]);
    expect(results).toMatchObject([{ name }]);
    const [{ ratio, note, variants }] = results;
    if (name === 'montage') expect(note).toContain('the workflow comes with stock');
    else if (name.endsWith('mosaic') && missingMontage()) expect(note).toBe(missingMontage());
    else if (name === 'stream') expect(variants).toMatchObject([{ name: 'hflow' }]);
    else expect(ratio).toBeGreaterThan(0);
  },
);

test('the benchmark stops when a streamed run and a batch run have different outputs', async () => {
  const executor = { executable: 'echo "$CAPIO_APP_NAME" > f', shell: true };
  const box = new Project(
    workflowOf([
      { name: 'tell', function: 'command', firingLimit: 1, outs: ['f'], config: { executor } },
    ]),
    {
      'capio.json': JSON.stringify(independentSteps('tell')),
    },
  );
  const [batch, streamed] = batchAndStreamed({ source: box.dir, outputs: ['f'], jobs: 1 });
  const scratch = () => fs.mkdtempSync(path.join(box.side, 'run-'));
  await batch.run(scratch());
  await expect(streamed.run(scratch())).rejects.toThrow(
    'a streamed run differs from the first run in f',
  );
});
