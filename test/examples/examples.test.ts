import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, Sandbox } from '../support/cli.js';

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

test('every case of the benchmark runs or says why not, at a small scale and without stock', async () => {
  const box = new Sandbox();
  const flags = ['--json', '--no-stock', '--rounds', '1', '--scale', '0.004'];
  const args = [path.join(ROOT, 'bench/run.mjs'), ...flags];
  const { status, stdout, stderr } = await box.start(process.execPath, args, {
    HYPERFLOW_STOCK_DIR: box.dir,
  }).done;
  expect(status, stderr).toBe(0);
  const { results } = JSON.parse(stdout);
  expect(results).toHaveLength(fs.readdirSync(path.join(ROOT, 'bench/cases')).length);
  for (const { name, ratio, note, variants } of results) {
    if (name === 'montage') expect(note).toContain('the workflow comes with stock');
    else if (name === 'stream') expect(variants).toMatchObject([{ name: 'hflow' }]);
    else expect(ratio).toBeGreaterThan(0);
  }
});
