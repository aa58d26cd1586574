// A small sky for the Montage example, and what comes of it.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { expect, vi } from 'vitest';
import { readFits } from '../../examples/hyperflow/montage/fits.mjs';
import { Project } from '../engine/support.js';
import { ROOT, type Running, type Sandbox, script } from '../support/cli.js';
import { HUGE_PAGES } from './support.js';

const GENERATE = path.join(ROOT, 'examples/hyperflow/montage/generate.mjs');
export const SIZE = { grid: 2, side: 120 };

export function generate(box: Sandbox, flags: string[] = [], variables?: NodeJS.ProcessEnv) {
  return box.start(process.execPath, [GENERATE, box.dir, ...flags], variables).done;
}

export async function generated() {
  vi.stubEnv('GLIBC_TUNABLES', HUGE_PAGES.GLIBC_TUNABLES);
  const box = new Project({});
  fs.rmSync(path.join(box.dir, 'workflow.json'));
  const { status, stderr } = await generate(box, [`--grid=${SIZE.grid}`, `--side=${SIZE.side}`]);
  expect(status, stderr).toBe(0);
  return box;
}

/** Variables under which each of these programs runs, and then its script. */
export function followedBy(box: Sandbox, scripts: Record<string, string>) {
  for (const [program, body] of Object.entries(scripts)) {
    const real = execFileSync('sh', ['-c', `command -v ${program}`], { encoding: 'utf8' }).trim();
    box.write(program, `#!/bin/sh -e\n${script(`'${real}' "$@"\n${body}\n`)}`);
    fs.chmodSync(path.join(box.side, program), 0o755);
  }
  return { PATH: `${box.side}:${process.env.PATH}` };
}

export async function mosaicOf(box: Project, hflow: Running) {
  const { status, stdout, stderr } = await hflow.done;
  expect(status, stdout + stderr).toBe(0);
  expect(stderr).not.toMatch(/warning|without declaring/);
  // Montage only counts the inputs that it could not use, and exits with 0.
  expect(stdout).not.toMatch(/ERROR|WARNING|(failed|missing|warning|badfits|badwcs)=[1-9]/);
  const files = ['mosaic.fits', 'mosaic_area.fits'].map((name) => path.join(box.dir, name));
  const digestOf = (file: string) =>
    createHash('sha256').update(fs.readFileSync(file)).digest('hex');
  return { ...readFits(files[0]), digests: files.map(digestOf) };
}
