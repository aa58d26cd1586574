// Finds what a step changed out of the shim's sight, by comparing CAPIO_DIR before and after it.
import type { Disk, FoundEntry } from '../disk.js';
import { versionOf } from '../outputs.js';
import type { Usage } from './usage.js';

export class DiskChanges {
  #before: ReadonlyMap<string, FoundEntry>;

  constructor(
    private readonly disk: Disk,
    private readonly isIgnored: (path: string) => boolean,
  ) {
    this.#before = this.#scan();
  }

  /** The symbolic links that were there at the last look. */
  get links(): string[] {
    return [...this.#before.values()].flatMap(({ path, kind }) => (kind === 'link' ? path : []));
  }

  attributeTo(step: string, usage: Usage): void {
    const [before, after] = [this.#before, this.#scan()];
    this.#before = after;
    const seen = usage.byStep(step);
    // Otherwise a file that was there is somebody else's, such as the log of this very command.
    const isBlind = usage.ranUnseenProgram(step);
    for (const [path, entry] of after) {
      const [old, use] = [before.get(path), seen.get(path)];
      const isChanged =
        !old || (entry.kind !== 'directory' && versionOf(old.stats) !== versionOf(entry.stats));
      const isKnown = use?.left && (use.written ?? use.madeDirectory) !== undefined;
      if (!isChanged || (isKnown && !isBlind) || (old && !isBlind)) continue;
      const found = usage.of(step, path, old?.kind);
      if (isKnown && entry.kind !== 'directory') usage.wrote(found, 'unseen');
      else usage.arrived(step, entry, 'unseen');
      found.keptContent ||= !!old && !isKnown;
    }
    for (const [path, { kind }] of isBlind ? before : []) {
      if (!after.has(path) && seen.get(path)?.left !== false)
        usage.removed(usage.of(step, path, kind));
    }
  }

  #scan(): Map<string, FoundEntry> {
    const entries = this.disk.tree('', (directory) => !this.isIgnored(directory));
    const kept = entries.filter(({ path }) => !this.isIgnored(path));
    return new Map(kept.map((entry) => [entry.path, entry]));
  }
}
