// `--clean`: the files that are not permanent, and that one step wrote and another read.
import fs from 'node:fs';
import type { Coordinator } from '../coordinator/index.js';
import { orNothing } from '../system/or-nothing.js';
import type { Disk } from './disk.js';
import type { ExternalSteps } from './external-steps.js';

/** `readUnasked` tells of the reading that the coordinator has not seen. */
export function intermediateFiles(
  coordinator: Coordinator,
  external: ExternalSteps,
  readUnasked: (path: string, consumers: readonly string[]) => boolean,
): string[] {
  const found: string[] = [];
  for (const node of coordinator.paths.values()) {
    const { path, kind, config, writers = [], seenBy, readers } = node;
    const isOutput = writers.some((step) => config.producers.includes(step));
    if (kind !== 'file' || config.permanent || !isOutput || node.keepsOldContent) continue;
    // The workflow could not make these again.
    if (writers.some((step) => external.includes(step))) continue;
    const consumers = config.consumers.filter((step) => !writers.includes(step));
    if (consumers.length > 0 && (seenBy || readers || readUnasked(path, consumers)))
      found.push(path);
  }
  return found;
}

/** Returns how many it has removed. */
export function removeFiles(disk: Disk, paths: readonly string[]): number {
  const remove = (path: string): boolean => {
    fs.unlinkSync(disk.absolute(path));
    return true;
  };
  return paths.filter((path) => orNothing(() => remove(path))).length;
}
