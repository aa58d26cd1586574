// Without the lead: whether a file that no step produces is still as it was before the run.
import fs from 'node:fs';
import type { Disk } from '../../server/disk.js';
import type { Mirror } from '../mirror.js';
import { freshStat } from '../transfer/files.js';
import { isSharedIn } from '../volumes.js';
import type { Survivors } from './survivors.js';

export class UnproducedFiles {
  /** When this node came to the run. Its journal outlasts a restart. */
  readonly #sinceMs: number;

  constructor(
    private readonly mirror: Mirror,
    private readonly disk: Disk,
    private readonly survivors: Survivors,
    journalFile: string,
  ) {
    const { birthtimeMs = 0 } = fs.statSync(journalFile, { throwIfNoEntry: false }) ?? {};
    this.#sinceMs = Math.min(performance.timeOrigin, birthtimeMs || Infinity);
  }

  /** For a path of which no survivor has a view. */
  doubtAbout(path: string): string | undefined {
    if (isSharedIn(this.mirror.volumes, path)) {
      const stats = freshStat(this.disk, path);
      const isNew = stats && !stats.isDirectory() && stats.ctimeMs >= this.#sinceMs;
      return isNew ? 'it has changed during the run' : undefined;
    }
    const alteration = this.survivors.alterationOf(path);
    return alteration && `step "${alteration.step}" changed it on node "${alteration.node}"`;
  }
}
