import type { Decision, Event, Fact } from '../../coordinator/index.js';
import type { Journal, Note } from '../../server/journal.js';
import { type Ledger, RunLedger } from '../../server/ledger.js';
import { Channel } from '../link/channel.js';
import type { Batch, Leaving, Report, Sequenced } from '../messages.js';
import type { Mirror } from '../mirror.js';
import type { PartialNote } from '../transfer/partial-copies.js';
import { KnownAnswers } from './known-answers.js';

type NodeNote = Note | PartialNote | { readonly type: 'run'; readonly run: number };

/** See `Mirror.doubt`. */
interface Doubt {
  readonly type: 'doubt';
  readonly paths: readonly string[];
  readonly step?: string;
}

export type NodeRecord =
  | NodeNote
  | Doubt
  /** A question is only counted: after a restart, its shim asks again. */
  | { readonly type: 'sent'; readonly report?: Report }
  | { readonly type: 'received'; readonly batch: Batch };

export type Ask = Extract<Event, { type: 'ask' }>;
type Released = Pick<Extract<Report, { type: 'fact' }>, 'stamp' | 'scattered'>;

export interface NodeLedgerHooks {
  /** How a file stands that has just been closed. */
  released(path: string): Released;
  emptied(leaving: Leaving): void;
  /** The lead has let a question pass, and its shim has yet to hear so. */
  passed(ask: Ask): void;
  /** Takes what a batch holds beyond views and decisions. */
  received(batch: Batch): void;
}

function toConfirm({ forget = [] }: Batch): string[] {
  return forget.flatMap(({ path, confirm }) => (confirm ? path : []));
}

/** Of a node in a cluster: events go to the lead, and its decisions come later. */
export class NodeLedger extends RunLedger<Mirror> implements Ledger {
  readonly channel = new Channel<Report>();
  readonly #asks = new Map<string, Ask>();
  readonly #known = new KnownAnswers();
  readonly #looks = new Map<number, () => void>();
  /** Why there is no lead any more. */
  #cutOff: string | undefined;
  #askAlone: ((ask: Ask, hasWaited: boolean) => void) | undefined;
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
      if (this.#askAlone) this.#askAlone(event, false);
      else this.report({ ...event, pid });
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

  note(note: NodeNote): void {
    this.#record(note);
  }

  doubt(paths: readonly string[], step?: string): void {
    this.#record({ type: 'doubt', paths, step });
    this.coordinator.doubt(paths, step);
  }

  whenCurrent(step: string, then: () => void): void {
    if (this.#cutOff !== undefined) return then();
    const id = this.channel.sent;
    this.#looks.set(id, then);
    this.report({ type: 'look', id, step });
  }

  /** Without the lead it is only kept: should both daemons start again, the run goes on. */
  report(report: Report): void {
    this.#record({ type: 'sent', report: report.type === 'ask' ? undefined : report });
    this.channel.send(report);
  }

  receive(message: Sequenced<Batch>): void {
    if (this.#isClosed || !this.channel.accepts(message)) return;
    const batch = message.body;
    // Before the record: it may be done again, but must not be left out.
    for (const leaving of batch.emptied ?? []) this.hooks.emptied(leaving);
    if (this.#cutOff !== undefined) return;
    const { steps, paths, peers, volumes, decisions = [], forget, altered } = batch;
    const lasting = decisions.filter(({ type }) => type !== 'answer');
    this.#record({
      type: 'received',
      batch: {
        steps,
        paths,
        peers,
        volumes,
        forget,
        altered,
        decisions: lasting.length > 0 ? lasting : undefined,
      },
    });
    this.coordinator.update(batch);
    this.#remember(batch);
    const passed = decisions.flatMap((one) =>
      one.type === 'answer' && one.answer.verdict === 'pass' ? (this.#asks.get(one.id) ?? []) : [],
    );
    for (const ask of passed) this.hooks.passed(ask);
    this.decide(decisions);
    for (const path of toConfirm(batch)) this.report({ type: 'forgot', path });
    this.hooks.received(batch);
    for (const id of batch.looked ?? []) {
      const then = this.#looks.get(id);
      this.#looks.delete(id);
      then?.();
    }
  }

  /** From now on `askAlone` gets the questions, and first those that are open. */
  goAlone(cause: string, askAlone: (ask: Ask, hasWaited: boolean) => void): void {
    this.#cutOff = cause;
    this.#askAlone = askAlone;
    this.#known.forgetBelow('');
    this.channel.disconnect();
    for (const ask of [...this.#asks.values()]) askAlone(ask, true);
    for (const then of this.#looks.values()) then();
    this.#looks.clear();
  }

  isOpen(ask: Ask): boolean {
    return this.#asks.get(ask.id) === ask;
  }

  decide(decisions: readonly Decision[]): void {
    if (this.#isClosed) return;
    for (const decision of decisions)
      if (decision.type === 'answer') this.#asks.delete(decision.id);
    this.announce(decisions);
  }

  replay(records: readonly NodeRecord[]): void {
    const unconfirmed = new Set<string>();
    for (const record of records) {
      if (record.type === 'received') {
        this.channel.received += 1;
        this.coordinator.update(record.batch);
        this.announceReplayed(record.batch.decisions ?? []);
        for (const path of toConfirm(record.batch)) unconfirmed.add(path);
      } else if (record.type === 'sent') {
        this.channel.send(record.report ?? { type: 'withdraw', id: '' });
        if (record.report?.type === 'forgot') unconfirmed.delete(record.report.path);
        if (record.report?.type !== 'fact') continue;
        this.#anticipate(record.report.fact);
        this.announceReplayed([{ type: 'record', fact: record.report.fact }]);
      } else if (record.type === 'doubt') {
        this.coordinator.doubt(record.paths, record.step);
      } else if (record.type !== 'run' && record.type !== 'partial') {
        this.announceReplayed([record]);
      }
    }
    for (const path of unconfirmed) this.report({ type: 'forgot', path });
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
}
