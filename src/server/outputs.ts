// What a step's declared outputs are on disk, for steps whose writes the shim does not see.
import type { Stats } from 'node:fs';
import { type Entry, isWithin, literalStart, parentOf } from '../coordinator/index.js';
import type { Name, Workflow } from '../language/model.js';
import type { Disk, FoundEntry } from './disk.js';

export type Outputs = Map<string, { readonly entry: Entry; readonly version: string }>;

/** Differs after any write to the file. */
export function versionOf(stats: Stats | undefined): string {
  return `${stats?.ino} ${stats?.size} ${stats?.mtimeMs}`;
}

export function outputsOnDisk(workflow: Workflow, disk: Disk, step: string): Outputs {
  const outputs: Outputs = new Map();
  for (const name of workflow.steps.get(step)?.outputs ?? []) {
    for (const { path, kind, stats } of candidates(disk, name)) {
      if (outputs.has(path) || !workflow.resolve(path).producers.includes(step)) continue;
      outputs.set(path, { entry: { path, kind }, version: versionOf(stats) });
    }
  }
  return outputs;
}

function candidates(disk: Disk, { text, isPattern }: Name): FoundEntry[] {
  if (!isPattern) return disk.tree(text);
  const start = literalStart(text);
  return disk.tree(
    parentOf(start),
    (directory) => isWithin(start, directory) || directory.startsWith(start),
  );
}
