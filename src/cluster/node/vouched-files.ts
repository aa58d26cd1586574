// Gets a committed file without the lead, on the word of a node that has its deed.
import { type Answer, type Lookup, unreadable } from '../../coordinator/index.js';
import type { DeedView, Job } from '../messages.js';
import type { Orders } from '../transfer/orders.js';
import { isSharedIn } from '../volumes.js';
import type { NodeLedger } from './node-ledger.js';
import type { Survivors } from './survivors.js';
import type { Testimony } from './testimony.js';

export interface Reading {
  readonly answer: Answer;
  /** The cause in its message. */
  readonly failure?: string;
  /** The disk has changed. */
  readonly wasBrought?: boolean;
}

export function failed(path: string, failure: string): Reading {
  return { answer: unreadable(path, failure), failure };
}

export class VouchedFiles {
  constructor(
    private readonly ledger: NodeLedger,
    private readonly survivors: Survivors,
    private readonly testimony: Testimony,
    private readonly orders: Orders,
  ) {}

  /**
   * Undefined if no survivor knows the path.
   * @param cause Why there is no lead.
   * @param followed The birth of the file that the step has begun to read here.
   */
  async read(
    step: string,
    lookup: Lookup,
    cause: string,
    followed?: number,
  ): Promise<Reading | undefined> {
    const { path } = lookup;
    const found = await this.survivors.whereaboutsOf(path);
    if (!found) return undefined;
    if (found.failure !== undefined) return failed(path, found.failure);
    let failure = found.holders.length > 0 ? `${cause}, and no other answers for it` : cause;
    const inquiry = { op: 'read', step, lookup } as const;
    for (const holder of found.holders) {
      const had = this.#versionHere(path);
      const word = await this.survivors.ask(holder, inquiry);
      if (!word) continue;
      const { answer, view } = word;
      if (!view) return { answer };
      if (view.birth !== (followed ?? view.birth)) continue;
      if (answer.verdict !== 'pass' || view.version === had) return { answer };
      this.ledger.doubt([path]);
      const trouble = await this.orders.bring(this.#jobFor(view, holder, followed !== undefined));
      if (trouble !== undefined)
        failure = `it could not be brought from node "${holder}": ${trouble}`;
      // A lead that still reaches the holder may have recalled the deed, and let the file change.
      const again = trouble === undefined ? await this.survivors.ask(holder, inquiry) : undefined;
      if (again?.view?.version === view.version) return { answer: again.answer, wasBrought: true };
      this.orders.disown(path);
    }
    return failed(path, failure);
  }

  #versionHere(path: string): number | undefined {
    return this.testimony.deedOf(path)?.version ?? this.orders.versionBrought(path);
  }

  #jobFor({ path, birth, version, deed }: DeedView, source: string, continues: boolean): Job {
    const { kind, stamp } = deed;
    const shared = isSharedIn(this.ledger.coordinator.volumes, path);
    const want = kind === 'file' ? 'whole' : 'name';
    const file = { path, kind, birth, version, stamp, final: true, contested: false };
    return { ...file, want, shared, source, inPlace: continues, continues };
  }
}
