// A firing that was cut off is run again as if it had never begun, so what it made has to go.
import fs from 'node:fs';
import nodePath from 'node:path';
import type { BoundStep } from './binding.js';

/** A `note` in the engine's journal, written before the command starts. */
interface Note {
  readonly process: number;
  /** Its outputs that were not on disk. */
  readonly absent: readonly string[];
}

export function noteOf(dir: string, process: number, { outputs }: BoundStep): Note {
  const isAbsent = (path: string | undefined): path is string =>
    path !== undefined && !fs.existsSync(nodePath.join(dir, path));
  return { process, absent: outputs.filter(isAbsent) };
}

/** `toRepeat` has the steps that will run again, by process id. */
export function removeLeftovers(
  dir: string,
  notes: readonly unknown[],
  toRepeat: ReadonlyMap<number, BoundStep>,
  toKeep: readonly string[],
): void {
  for (const { process, absent } of notes as Note[]) {
    for (const path of toRepeat.get(process)?.outputs ?? []) {
      if (path === undefined || !absent.includes(path)) continue;
      const file = nodePath.join(dir, path);
      const isDirectory = fs.lstatSync(file, { throwIfNoEntry: false })?.isDirectory();
      if (isDirectory && toKeep.some((kept) => kept.startsWith(`${path}/`))) continue;
      fs.rmSync(file, { recursive: true, force: true });
    }
  }
}
