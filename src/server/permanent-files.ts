import fs from 'node:fs/promises';
import { type Decision, parentOf } from '../coordinator/index.js';
import type { Disk } from './disk.js';
import type { Ledger, Listener } from './ledger.js';
import type { MemoryFiles } from './memory-files.js';

/** Syncs each `permanent` file to disk at its commit, off the daemon's thread. */
export class PermanentFiles implements Listener {
  #syncs: Promise<void> = Promise.resolve();

  constructor(
    private readonly ledger: Ledger,
    private readonly disk: Disk,
    private readonly memory: MemoryFiles,
  ) {}

  /** Resolves when all that has committed so far is on disk. */
  synced(): Promise<void> {
    return this.#syncs;
  }

  decided(decision: Decision): void {
    if (decision.type === 'committed') this.#queue(decision.path);
  }

  resumed(): void {
    for (const { path, phase } of this.ledger.coordinator.paths.values()) {
      if (phase.state === 'committed') this.#queue(path);
    }
  }

  #queue(path: string): void {
    const node = this.ledger.coordinator.paths.get(path);
    if (!node?.config.permanent || (node.kind !== 'file' && node.kind !== 'directory')) return;
    this.#syncs = this.#syncs.then(() => this.#sync(path));
  }

  async #sync(path: string): Promise<void> {
    try {
      // It may have come by a rename.
      this.memory.spill(path, true, (found) => found === path);
      await syncFile(this.disk.absolute(path));
      await syncFile(this.disk.absolute(parentOf(path)));
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      // A consumer may have taken it away, and not every file system syncs directories.
      if (code === 'ENOENT' || code === 'EINVAL' || code === 'EACCES') return;
      this.ledger.apply({
        type: 'file_failed',
        path,
        failure: `it could not be synced to disk (${code ?? message})`,
      });
    }
  }
}

async function syncFile(path: Buffer): Promise<void> {
  const file = await fs.open(path, 'r');
  try {
    await file.sync();
  } finally {
    await file.close();
  }
}
