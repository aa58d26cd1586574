import type { Coordinator, Decision, Event, Fact } from '../coordinator/index.js';
import type { Journal, JournalRecord, Note } from './journal.js';

export interface Listener {
  /** Acts on a decision. It may apply further events. */
  decided?(decision: Decision): void;
  /** Rebuilds its own state from a killed daemon's journal, without acting. */
  replayed?(item: Decision | Note): void;
  /** Catches up with what happened while no daemon ran. */
  resumed?(): void;
  close?(): void;
}

const NOTE_TYPES = new Set<string>([
  'process',
  'slot',
  'cell',
  'handed_out',
  'version',
] satisfies Note['type'][]);

/** Feeds the coordinator, and puts each fact on record before anyone acts on it. */
export class Ledger {
  readonly #listeners: Listener[] = [];
  readonly #queue: Decision[] = [];
  #draining = false;

  constructor(
    readonly coordinator: Coordinator,
    private readonly journal: Journal,
  ) {}

  /** Listeners hear of a decision in the order in which they were added. */
  add<T extends Listener>(listener: T): T {
    this.#listeners.push(listener);
    return listener;
  }

  apply(event: Event): void {
    for (const decision of this.coordinator.apply(event)) {
      if (decision.type === 'record') this.journal.append(decision.fact);
      this.#queue.push(decision);
    }
    this.journal.flush();
    if (this.#draining) return;
    this.#draining = true;
    try {
      for (const decision of this.#queue) {
        for (const listener of this.#listeners) listener.decided?.(decision);
      }
    } finally {
      this.#queue.length = 0;
      this.#draining = false;
    }
  }

  note(note: Note): void {
    this.journal.append(note);
    this.journal.flush();
  }

  replay(records: readonly JournalRecord[]): void {
    for (const record of records) {
      const items = NOTE_TYPES.has(record.type)
        ? [record as Note]
        : this.coordinator.apply(record as Fact);
      for (const item of items) for (const listener of this.#listeners) listener.replayed?.(item);
    }
    for (const listener of this.#listeners) listener.resumed?.();
  }

  close(): void {
    for (const listener of this.#listeners) listener.close?.();
    this.journal.close();
  }
}
