import { type Decision, type Event, type Fact } from '../../coordinator/index.js';
import type { Journal, Note } from '../../server/journal.js';
import { type Ledger, RunLedger } from '../../server/ledger.js';
import { Channel } from '../link/channel.js';
import type { Batch, Leaving, Report, Sequenced } from '../messages.js';
import { answerAlone, failWhatIsUnfinished } from './alone.js';
import { KnownAnswers } from './known-answers.js';
import type { Mirror } from './mirror.js';

export type NodeRecord =
  | Note
  | { readonly type: 'run'; readonly run: number }
  /** A question is only counted: after a restart, its shim asks again. */
  | { readonly type: 'sent'; readonly report?: Report }
  | { readonly type: 'received'; readonly batch: Batch };

type Ask = Extract<Event, { type: 'ask' }>;
type Released = Pick<Extract<Report, { type: 'fact' }>, 'stamp' | 'scattered'>;

export interface NodeLedgerHooks {
  /** How a file stands that has just been closed. */
  released(path: string): Released;
  emptied(leaving: Leaving): void;
  /** Takes what a batch holds beyond views and decisions. */
  received(batch: Batch): void;
}

/** Of a node in a cluster: events go to the lead, and its decisions come later. */
export class NodeLedger extends RunLedger<Mirror> implements Ledger {
  readonly channel = new Channel<Report>();
  readonly #asks = new Map<string, Ask>();
  readonly #known = new KnownAnswers();
  readonly #looks = new Map<number, () => void>();
  /** Why there is no lead any more. */
  #cutOff: string | undefined;
  #isClosed = false;

  constructor(
    mirror: Mirror,
    private readonly journal: Journal<NodeRecord>,
    private readonly hooks: NodeLedgerHooks,
  ) {
    super(mirror);
  }

  get cutOff(): string | undefined {
    return this.#cutOff;
  }

  apply(event: Event, pid = process.pid): void {
    if (event.type === 'ask' && this.#known.has(event.step, event.question)) {
      this.announce([{ type: 'answer', id: event.id, answer: { verdict: 'pass' }, waited: false }]);
    } else if (event.type === 'ask') {
      this.#asks.set(event.id, event);
      if (this.#cutOff === undefined) this.report({ ...event, pid });
      else this.#answerAlone(this.#cutOff);
    } else if (event.type === 'withdraw') {
      this.#asks.delete(event.id);
      this.report(event);
    } else {
      const details = event.type === 'released' ? this.hooks.released(event.path) : undefined;
      this.#anticipate(event);
      // The lead's own node gets what follows from the fact before `report` returns.
      this.announce([{ type: 'record', fact: event }], () =>
        this.report({ type: 'fact', fact: event, ...details }),
      );
    }
  }

  note(note: Note | Extract<NodeRecord, { type: 'run' }>): void {
    this.#record(note);
  }

  whenCurrent(step: string, then: () => void): void {
    if (this.#cutOff !== undefined) return then();
    const id = this.channel.sent;
    this.#looks.set(id, then);
    this.report({ type: 'look', id, step });
  }

  report(report: Report): void {
    if (this.#cutOff !== undefined) return;
    this.#record({ type: 'sent', report: report.type === 'ask' ? undefined : report });
    this.channel.send(report);
  }

  receive(message: Sequenced<Batch>): void {
    if (this.#isClosed || !this.channel.accepts(message)) return;
    const batch = message.body;
    // Before the record: it may be done again, but must not be left out.
    for (const leaving of batch.emptied ?? []) this.hooks.emptied(leaving);
    if (this.#cutOff !== undefined) return;
    const { steps, paths, volumes, decisions = [], forget = [] } = batch;
    const lasting = decisions.filter(({ type }) => type !== 'answer');
    this.#record({
      type: 'received',
      batch: { steps, paths, volumes, decisions: lasting.length > 0 ? lasting : undefined },
    });
    this.coordinator.update(batch);
    this.#remember(batch);
    this.#decide(decisions);
    for (const { path, confirm } of forget) if (confirm) this.report({ type: 'forgot', path });
    this.hooks.received(batch);
    for (const id of batch.looked ?? []) {
      const then = this.#looks.get(id);
      this.#looks.delete(id);
      then?.();
    }
  }

  /** From now on, what is whole on this node can be read, and all else fails. */
  goAlone(cause: string): void {
    this.#cutOff = cause;
    this.#known.forgetBelow('');
    this.channel.disconnect();
    this.announce(failWhatIsUnfinished(this.coordinator, cause));
    this.#answerAlone(cause);
    for (const then of this.#looks.values()) then();
    this.#looks.clear();
  }

  replay(records: readonly NodeRecord[]): void {
    for (const record of records) {
      if (record.type === 'received') {
        this.channel.received += 1;
        this.coordinator.update(record.batch);
        this.announceReplayed(record.batch.decisions ?? []);
      } else if (record.type === 'sent') {
        this.channel.send(record.report ?? { type: 'withdraw', id: '' });
        if (record.report?.type !== 'fact') continue;
        this.#anticipate(record.report.fact);
        this.announceReplayed([{ type: 'record', fact: record.report.fact }]);
      } else if (record.type !== 'run') {
        this.announceReplayed([record]);
      }
    }
    if (records.length > 0) this.report({ type: 'restarted' });
    this.announceResumed();
  }

  override close(): void {
    super.close();
    this.#isClosed = true;
    this.journal.close();
  }

  #record(record: NodeRecord): void {
    if (this.#isClosed) return;
    this.journal.append(record);
    this.journal.flush();
  }

  /** Its slot can be used again at once. */
  #anticipate(fact: Fact): void {
    const known = fact.type === 'released' ? this.coordinator.paths.get(fact.path) : undefined;
    if (known) known.held = false;
  }

  #remember({ paths = [], standing = [], forget = [], decisions = [] }: Batch): void {
    for (const { path } of paths) this.#known.forget(path);
    for (const id of standing) {
      const ask = this.#asks.get(id);
      if (ask) this.#known.add(ask.step, ask.question);
    }
    for (const { path } of forget) this.#known.forgetBelow(path);
    if (
      decisions.some(
        (one) => one.type === 'failed' || (one.type === 'record' && one.fact.type === 'added'),
      )
    )
      this.#known.forgetBelow('');
  }

  #decide(decisions: readonly Decision[]): void {
    for (const decision of decisions)
      if (decision.type === 'answer') this.#asks.delete(decision.id);
    this.announce(decisions);
  }

  #answerAlone(cause: string): void {
    this.#decide(
      Array.from(this.#asks.values(), ({ id, step, question }) => ({
        type: 'answer',
        id,
        answer: answerAlone(this.coordinator, step, question, cause),
        waited: false,
      })),
    );
  }
}
