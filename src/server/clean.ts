import fs from 'node:fs';
import { orNothing } from './disk.js';
import type { Parts } from './parts.js';

/** Removes the files that are not permanent and that one step wrote and another read. */
export function removeIntermediates({ ledger, page, disk, foreign, external }: Parts): number {
  let removed = 0;
  for (const node of ledger.coordinator.paths.values()) {
    const { path, kind, config, writers = [], seenBy, readers } = node;
    const isOutput = writers.some((step) => config.producers.includes(step));
    if (kind !== 'file' || config.permanent || !isOutput || node.keepsOldContent) continue;
    // The workflow could not make these again.
    if (writers.some((step) => external.includes(step))) continue;
    const consumers = config.consumers.filter((step) => !writers.includes(step));
    const wasRead =
      !!seenBy ||
      !!readers ||
      page.unpublish(path) ||
      consumers.some((step) => foreign.ranIn(step));
    if (consumers.length === 0 || !wasRead) continue;
    orNothing(() => {
      fs.unlinkSync(disk.absolute(path));
      removed += 1;
    });
  }
  return removed;
}
