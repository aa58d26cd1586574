// A firing that was cut off is run again as if it had never begun, so what it wrote has to go.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import nodePath from 'node:path';
import type { RunPlan } from '../engine/companion.js';
import type { BoundStep } from './binding.js';

/** Of each end of a file. All of it would hold up every run in a used directory. */
const SAMPLE_BYTES = 1 << 16;

/** An output that was on disk before its firing. */
type Earlier =
  | {
      readonly path: string;
      readonly size: number;
      readonly mtimeMs: number;
      readonly digest: string;
    }
  | { readonly path: string; readonly entries: number };

/** A `note` in the engine's journal, written before the command starts. */
interface Note {
  readonly process: number;
  /** Its outputs that were not on disk. */
  readonly absent: readonly string[];
  readonly present?: readonly Earlier[];
}

/** Of the file's first `size` bytes. */
function digestOf(file: string, size: number): string {
  const hash = createHash('sha1');
  const sample = Buffer.alloc(Math.min(size, SAMPLE_BYTES));
  const fd = fs.openSync(file, 'r');
  try {
    for (const start of [0, size - sample.length])
      hash.update(sample.subarray(0, fs.readSync(fd, sample, 0, sample.length, start)));
  } finally {
    fs.closeSync(fd);
  }
  return hash.digest('base64');
}

function describe(dir: string, path: string): Earlier[] {
  const file = nodePath.join(dir, path);
  try {
    const stats = fs.statSync(file);
    const { size, mtimeMs } = stats;
    if (stats.isDirectory()) return [{ path, entries: fs.readdirSync(file).length }];
    return stats.isFile() ? [{ path, size, mtimeMs, digest: digestOf(file, size) }] : [];
  } catch {
    // What cannot be read is for the command to complain of.
    return [];
  }
}

export function noteOf(dir: string, { task, outputs }: BoundStep): Note {
  const paths = outputs.filter((path) => path !== undefined);
  return {
    process: task,
    absent: paths.filter((path) => !fs.existsSync(nodePath.join(dir, path))),
    present: paths.flatMap((path) => describe(dir, path)),
  };
}

/** Returns whether the path is now known to be as it was. */
function restore(dir: string, earlier: Earlier): boolean {
  const file = nodePath.join(dir, earlier.path);
  const stats = fs.statSync(file, { throwIfNoEntry: false });
  if ('entries' in earlier) {
    if (earlier.entries > 0 || !stats?.isDirectory()) return false;
    for (const name of fs.readdirSync(file))
      fs.rmSync(nodePath.join(file, name), { recursive: true });
    return true;
  }
  const { size, mtimeMs, digest } = earlier;
  if (!stats?.isFile()) return false;
  if (stats.size === size && stats.mtimeMs === mtimeMs) return true;
  const isIntact = stats.size >= size && digestOf(file, size) === digest;
  if (isIntact) fs.truncateSync(file, size);
  // Or make would take half a file for up to date.
  fs.utimesSync(file, stats.atime, mtimeMs / 1000);
  return isIntact;
}

/** Undoes, as far as it can, what the steps that will run again have written. */
export function removeLeftovers(
  dir: string,
  { notes, workflow, isReplayed }: RunPlan,
  steps: ReadonlyMap<number, BoundStep>,
  warn: (message: string) => void,
): void {
  const replayed = new Set(workflow.processes.filter(isReplayed).map(({ id }) => id));
  const kept = [...replayed].flatMap((id) => steps.get(id)?.outputs ?? []);
  for (const { process, absent, present } of notes as Note[]) {
    const step = replayed.has(process) ? undefined : steps.get(process);
    for (const path of step?.outputs ?? []) {
      if (path === undefined || kept.some((other) => other?.startsWith(`${path}/`))) continue;
      if (absent.includes(path))
        fs.rmSync(nodePath.join(dir, path), { recursive: true, force: true });
      const earlier = present?.find((one) => one.path === path);
      if (!earlier || restore(dir, earlier)) continue;
      warn(
        `warning: ${JSON.stringify(path)} cannot be put back as it was before step "${step?.name}", which runs again on it as it is now`,
      );
    }
  }
}
