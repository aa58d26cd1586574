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

/** As much of a run as a node needs to serve its own steps. */
export type RunView = Pick<Coordinator, 'workflow' | 'steps' | 'paths' | 'knownToAll'>;

const NOTE_TYPES = new Set<string>([
  'process',
  'slot',
  'cell',
  'handed_out',
  'version',
] satisfies Note['type'][]);

/** Takes events to the coordinator, wherever that is, and its decisions to the listeners. */
export abstract class RunLedger<View extends RunView = Coordinator> {
  readonly #listeners: Listener[] = [];
  readonly #deciders: ((decision: Decision) => void)[] = [];
  readonly #queue: Decision[] = [];
  #draining = false;

  constructor(readonly coordinator: View) {}

  /** `pid` is that of the process that asks. */
  abstract apply(event: Event, pid?: number): void;

  /** Listeners hear of a decision in the order in which they were added. */
  add<T extends Listener>(listener: T): T {
    this.#listeners.push(listener);
    if (listener.decided) this.#deciders.push(listener.decided.bind(listener));
    return listener;
  }

  close(): void {
    for (const listener of this.#listeners) listener.close?.();
  }

  /** What `first` announces is heard after these. */
  protected announce(decisions: readonly Decision[], first?: () => void): void {
    for (const decision of decisions) this.#queue.push(decision);
    if (this.#draining) return first?.();
    this.#draining = true;
    try {
      first?.();
      for (const decision of this.#queue) {
        for (const decided of this.#deciders) decided(decision);
      }
    } finally {
      this.#queue.length = 0;
      this.#draining = false;
    }
  }

  protected announceReplayed(items: readonly (Decision | Note)[]): void {
    for (const item of items) for (const listener of this.#listeners) listener.replayed?.(item);
  }

  protected announceResumed(): void {
    for (const listener of this.#listeners) listener.resumed?.();
  }
}

/** As the parts that serve a node's steps use it. */
export interface Ledger extends Pick<
  RunLedger<RunView>,
  'coordinator' | 'apply' | 'add' | 'close'
> {
  note(note: Note): void;
  /** Calls `then` once the view of the step reflects all that has been applied. */
  whenCurrent(step: string, then: () => void): void;
}

function cannotBeRedone({ type }: Decision): boolean {
  return type === 'answer' || type === 'failed';
}

/** Of a daemon without peers. It puts each fact on record before anyone acts on it. */
export class LoneLedger extends RunLedger implements Ledger {
  #defersWrite = false;

  constructor(
    coordinator: Coordinator,
    private readonly journal: Journal<JournalRecord>,
  ) {
    super(coordinator);
  }

  apply(event: Event): void {
    const decisions = this.coordinator.apply(event);
    for (const decision of decisions) {
      if (decision.type === 'record') this.journal.append(decision.fact);
    }
    if (!this.#defersWrite || decisions.some(cannotBeRedone)) this.journal.flush();
    this.announce(decisions);
  }

  note(note: Note): void {
    this.journal.append(note);
    this.journal.flush();
  }

  /** It is written with whatever comes next. */
  jot(note: Note): void {
    this.journal.append(note);
  }

  /** For facts that a restarted daemon would find again by itself.  */
  inOneWrite<Result>(action: () => Result): Result {
    this.#defersWrite = true;
    try {
      return action();
    } finally {
      this.#defersWrite = false;
      this.journal.flush();
    }
  }

  whenCurrent(_step: string, then: () => void): void {
    then();
  }

  replay(records: readonly JournalRecord[]): void {
    for (const record of records) {
      this.announceReplayed(
        NOTE_TYPES.has(record.type) ? [record as Note] : this.coordinator.apply(record as Fact),
      );
    }
    this.announceResumed();
  }

  override close(): void {
    super.close();
    this.journal.close();
  }
}
