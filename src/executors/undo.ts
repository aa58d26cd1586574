// Puts a job's outputs back as they were before it began, so that it can run again.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import nodePath from 'node:path';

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

export interface Before {
  /** The outputs that were not on disk. */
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

export function stateOf(dir: string, paths: readonly string[]): Before {
  return {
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

/** False if what was there before is lost. */
export function undo(dir: string, { absent, present }: Before, path: string): boolean {
  if (absent.includes(path)) fs.rmSync(nodePath.join(dir, path), { recursive: true, force: true });
  const earlier = present?.find((one) => one.path === path);
  return !earlier || restore(dir, earlier);
}
