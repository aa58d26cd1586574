import type { Firing } from './network.js';

interface Held {
  /** How many firings must be on record first; itself too, while it runs. */
  blockers: number;
  write?: () => void;
  readonly dependents: Held[];
}

const keyOf = (processId: number | undefined, firingId: number | undefined): string =>
  `${processId} ${firingId}`;

/**
 * A firing that took an early output goes on record only after the one that emitted it. If that one
 * has to run again, its output may differ, and all that came of it has to be made again too.
 */
export class HeldRecords {
  readonly #held = new Map<string, Held>();

  emittedEarly({ process, id }: Firing): void {
    if (!this.#held.has(keyOf(process.id, id)))
      this.#held.set(keyOf(process.id, id), { blockers: 1, dependents: [] });
  }

  /** Calls `write` now or later. */
  completed({ process, id, intakes }: Firing, write: () => void): void {
    if (this.#held.size === 0) return write();
    const key = keyOf(process.id, id);
    const own = this.#held.get(key) ?? { blockers: 1, dependents: [] };
    const sources = intakes.flatMap(({ instances }) =>
      instances.map(({ source, firingId }) => this.#held.get(keyOf(source, firingId))),
    );
    for (const source of new Set(sources)) own.blockers += source?.dependents.push(own) ? 1 : 0;
    own.write = () => {
      this.#held.delete(key);
      write();
    };
    this.#held.set(key, own);
    const freed = [own];
    for (const held of freed) {
      if (--held.blockers > 0) continue;
      held.write?.();
      for (const dependent of held.dependents) freed.push(dependent);
    }
  }
}
