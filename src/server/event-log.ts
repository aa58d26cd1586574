// The readiness events of a run. They follow from the journal's facts, so a restarted daemon gives
// them the same numbers. Subscribers pull them, so a slow one costs the daemon nothing.
import type { Coordinator, Decision } from '../coordinator/index.js';
import type { PathState, ReadinessEvent } from '../protocol/control.js';
import type { Disk } from './disk.js';
import { Refusal } from './errors.js';
import type { Note } from './journal.js';
import type { Listener } from './ledger.js';
import type { Asker } from './reception.js';

const EVENTS_PER_REPLY = 1000;
/** Nothing tells us that a subscriber has gone, so the longest silent ones are forgotten. */
const SUBSCRIBERS_KEPT = 1024;

interface Subscriber {
  readonly asker: Asker;
  /** The last event that it was sent. */
  sent: number;
  isWaiting: boolean;
}

interface PathWaiter {
  readonly asker: Asker;
  readonly until: 'ready' | 'committed';
}

function eventOf(item: Decision | Note, seq: number): ReadinessEvent | undefined {
  switch (item.type) {
    case 'created':
      return { seq, type: 'created', path: item.path, kind: item.kind };
    case 'ready':
      return { seq, type: 'ready', path: item.path };
    case 'committed':
      return item.kind === 'missing' ? undefined : { seq, type: 'committed', path: item.path };
    case 'failed':
      return { seq, type: 'failed', path: item.path, failure: item.failure };
    case 'entry':
      return { seq, type: 'entry', path: item.path, directory: item.directory };
    case 'step_started':
    case 'step_ended':
      return { seq, ...item };
    default:
      return undefined;
  }
}

export class EventLog implements Listener {
  readonly #events: ReadinessEvent[] = [];
  readonly #subscribers = new Map<string, Subscriber>();
  readonly #waiters = new Map<string, PathWaiter[]>();
  #delivery: NodeJS.Immediate | undefined;

  constructor(
    private readonly run: number,
    private readonly coordinator: Coordinator,
    private readonly disk: Disk,
    private readonly dynamic: boolean,
  ) {}

  /** Answers once there are events after `after`. */
  subscribe(asker: Asker, after: number, run = this.run): void {
    if (run !== this.run)
      throw new Refusal('the run that these events were of is over, and another has begun');
    const { key } = asker;
    this.#subscribers.delete(key);
    this.#subscribers.set(key, { asker, sent: after, isWaiting: true });
    const [oldest] = this.#subscribers;
    if (oldest && this.#subscribers.size > SUBSCRIBERS_KEPT && !oldest[1].isWaiting)
      this.#subscribers.delete(oldest[0]);
    this.#deliverSoon();
  }

  wait(asker: Asker, path: string, until: PathWaiter['until']): void {
    this.#waiters.set(path, [...(this.#waiters.get(path) ?? []), { asker, until }]);
    this.#answer(path);
  }

  decided(decision: Decision): void {
    this.replayed(decision);
    if (this.#subscribers.size > 0) this.#deliverSoon();
    const changesAll =
      decision.type === 'step_ended' ||
      (decision.type === 'record' && decision.fact.type === 'added');
    if (changesAll) for (const path of this.#waiters.keys()) this.#answer(path);
    else if ('path' in decision && this.#waiters.has(decision.path)) this.#answer(decision.path);
  }

  replayed(item: Decision | Note): void {
    const event = eventOf(item, this.#events.length + 1);
    if (event) this.#events.push(event);
  }

  /** Subscribers get all the rest unasked, since nobody will be here to ask. */
  close(): void {
    clearImmediate(this.#delivery);
    for (const { asker, sent } of this.#subscribers.values()) {
      asker.reply({ ok: true, run: this.run, events: this.#events.slice(sent), last: true });
    }
    for (const { asker } of [...this.#waiters.values()].flat())
      asker.reply({ ok: false, error: 'the daemon was stopped' });
    this.#subscribers.clear();
    this.#waiters.clear();
  }

  #deliverSoon(): void {
    this.#delivery ??= setImmediate(() => {
      this.#delivery = undefined;
      for (const subscriber of this.#subscribers.values()) {
        if (!subscriber.isWaiting || subscriber.sent >= this.#events.length) continue;
        const events = this.#events.slice(subscriber.sent, subscriber.sent + EVENTS_PER_REPLY);
        subscriber.sent += events.length;
        subscriber.isWaiting = false;
        subscriber.asker.reply({ ok: true, run: this.run, events });
      }
    });
  }

  #stateOf(path: string): PathState | undefined {
    const state = this.coordinator.readinessOf(path);
    if (state.state !== 'unproduced' && state.state !== 'untouched')
      return state.state === 'pending' ? undefined : (state as PathState);
    if (this.disk.stat(path)) return { state: 'committed' };
    return state.state === 'untouched' || this.#isNoStepLeft() ? { state: 'missing' } : undefined;
  }

  /** Until then, any step may make a path that none declares. */
  #isNoStepLeft(): boolean {
    const { workflow, steps } = this.coordinator;
    if (this.dynamic || workflow.steps.size === 0) return false;
    for (const { phase } of steps.values())
      if (phase.state === 'not_started' || phase.state === 'running') return false;
    return true;
  }

  #answer(path: string): void {
    const state = this.#stateOf(path);
    const waiters = this.#waiters.get(path) ?? [];
    const isAnswered = ({ until }: PathWaiter): boolean =>
      !!state && (state.state !== 'ready' || until === 'ready');
    for (const { asker } of waiters.filter(isAnswered)) asker.reply({ ok: true, path: state });
    const left = waiters.filter((waiter) => !isAnswered(waiter));
    if (left.length > 0) this.#waiters.set(path, left);
    else this.#waiters.delete(path);
  }
}
