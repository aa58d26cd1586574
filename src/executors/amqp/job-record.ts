// A file that tells every worker what has become of one job: a line for each start, and one for its
// end. The job's processes hold its lock, so it is free exactly when no copy of the job runs.
import fs from 'node:fs';
import { hostname } from 'node:os';
import type { Ending } from '../../runner/ending.js';
import { orNothing } from '../../system/or-nothing.js';
import type { Before } from '../undo.js';

type Line = { readonly start: string; readonly before?: Before } | { readonly ending: Ending };

export interface JobRecord {
  /** The job's name and host, for each time that it was started. */
  readonly starts: readonly string[];
  /** Its outputs at the first start. */
  readonly before?: Before;
  readonly ending?: Ending;
}

export function readRecord(file: string): JobRecord {
  const text = fs.existsSync(file) ? (orNothing(() => fs.readFileSync(file, 'utf8')) ?? '') : '';
  const lines = text.split('\n').flatMap((line) => orNothing(() => JSON.parse(line) as Line) ?? []);
  return {
    starts: lines.flatMap((line) => ('start' in line ? line.start : [])),
    before: lines.find((line) => 'start' in line)?.before,
    ending: lines.find((line) => 'ending' in line)?.ending,
  };
}

/** Synced, since a start that died with its machine must be known to the next worker. */
function append(fd: number, line: Line): void {
  fs.writeSync(fd, `\n${JSON.stringify(line)}`);
  fs.fdatasyncSync(fd);
}

export function recordStart(fd: number, name: string, before: Before): void {
  append(fd, { start: `${name} on ${hostname()}`, before });
}

export function recordEnding(fd: number, ending: Ending): void {
  append(fd, { ending });
}
