import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { secondsToServe } from '../../bench/cases/waiting-readers.mjs';
import { CORE, loadCase } from '../../bench/catalogue.mjs';
import { checksOf } from '../../bench/checks.mjs';
import { shell } from '../../bench/command.mjs';
import { measure } from '../../bench/measure.mjs';
import { Sandbox } from '../support/cli.js';
import { bench } from './support.js';

test('one run holds every core case to a target, as tables and as JSON, and leaves nothing', async () => {
  const box = new Sandbox();
  const file = path.join(box.side, 'results.json');
  const { status, stdout, stderr } = await bench(box, ['core', `--json-file=${file}`]);
  expect(status, stderr).toBe(0);
  const { results } = JSON.parse(fs.readFileSync(file, 'utf8'));
  expect(results).toMatchObject(CORE.map((name) => ({ name })));
  for (const { title, checks } of results) {
    expect(checks[0], title).toMatchObject({ value: expect.any(Number) });
    expect(stdout).toMatch(new RegExp(`^${title} .* (met|MISSED)$`, 'm'));
  }
  expect(stdout).toMatch(/time ratio, open .*\n.*time ratio, close .*\n.*time ratio, stat /);
  expect(fs.readdirSync(box.dir)).toEqual([]);
});

/** Shared, so that each program is built once. */
const tools = fs.mkdtempSync(path.join(os.tmpdir(), 'capio-bench-'));
afterAll(() => fs.rmSync(tools, { recursive: true }));

async function measureWith(name: string, system: object, scale = 0.002) {
  const { prepare } = await loadCase(name);
  return measure(prepare, { tools, rounds: 1, stockRounds: 0, scale, system });
}

/** A system with no shim, which runs `between` after each step. */
const oneByOne = (between: string) => ({
  run: ({ steps }: { steps: object }, dir: string) =>
    shell(Object.values(steps).join(` && ${between} && `), dir),
});

test.each([
  ['page-blocks', 'printf x 1<> data-0', 'block 0 is wrong'],
  ['page-blocks', 'truncate -s -1 data-0', 'is short'],
  ['many-files', 'echo >> data-3', 'data-3: no end of file'],
  ['many-files', 'exit', 'a step did not reach its end'],
  ['cpu-bound', 'truncate -s -1 rows', "the output differs from the pipe's"],
  ['process-start', 'true', 'ran without a shim'],
])('%s does not count under a system that does `%s`', async (name, between, fault) => {
  await expect(measureWith(name, oneByOne(between))).rejects.toThrow(fault);
});

test('readers count only if all were served, and none before the release', () => {
  expect(secondsToServe('released 2\nserved 3\nserved 5\n', 2)).toBe(3);
  expect(() => secondsToServe('released 2\nserved 3\n', 2)).toThrow('1 of 2 readers');
  expect(() => secondsToServe('served 1\nreleased 2\nserved 3\n', 2)).toThrow('1 of 2 readers');
});

test('the memory case is left out when its file does not fit on the disk', async () => {
  expect(await measureWith('daemon-memory', oneByOne('false'), 1e9)).toMatchObject({
    variants: [],
    note: expect.stringMatching(/needs .* of disk .* set TMPDIR or --scale/),
  });
});

test('one slow call, one heavy round or one busy kind of wait misses its target', () => {
  const variants = [
    { parts: { open: 2, stat: 2 }, corePercent: { daemon: 0.6, readers: 0.6 } },
    {
      parts: { open: 2, stat: 3 },
      corePercent: { daemon: 0.6, readers: 0 },
      samples: [{ peakMiB: 60 }, { peakMiB: 120 }, { peakMiB: 60 }],
    },
  ];
  expect(checksOf({ variants }, { target: 1.1, limitMiB: 100, limitCorePercent: 1 })).toMatchObject(
    [
      { value: 1, met: true },
      { value: 1.5, met: false },
      { value: 120, met: false },
      { value: 1.2, met: false },
      { value: 0.6, met: true },
    ],
  );
});
