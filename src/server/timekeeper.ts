// Notes when things happen, for a run's trace and advice. A restarted daemon starts with nothing.
import { type Coordinator, type Decision, type Question, rulesOf } from '../coordinator/index.js';
import { spelling } from '../language/spelling.js';
import type { TimedFile, TimedStep, TimedWait, Timeline, WaitCause } from '../protocol/timeline.js';
import type { Listener } from './ledger.js';

/** Further ones are left out. */
const WAITS_KEPT = 500_000;
/** Waits for one file that are no further apart than this make one. */
const MERGED_GAP_MS = 100;

type Changing<T> = { -readonly [Key in keyof T]: T[Key] };

interface StepTimes {
  readonly start: number;
  end?: number;
  failure?: string;
  readonly waits: TimedWait[];
}

type FileTimes = Changing<
  Pick<TimedFile, 'producer' | 'created' | 'finished' | 'committed' | 'failure' | 'frontToBack'>
>;

function causeOf(question: Question): WaitCause {
  if (question.kind === 'list') return 'listing';
  if (question.kind === 'inputs') return 'inputs';
  if (question.kind !== 'lookup') return 'content';
  return question.need === 'commit' ? 'size' : question.need;
}

function waitedIn({ start, end, share = 1 }: TimedWait): number {
  return (end - start) * share;
}

export class Timekeeper implements Listener {
  readonly #steps = new Map<string, StepTimes>();
  readonly #files = new Map<string, FileTimes>();
  readonly #removed = new Set<string>();
  #waits = 0;
  /** The step whose doing the decisions in hand are. */
  #actor = '';
  #isOpening = false;
  #isWhole = false;
  /** By grant. */
  readonly #changers = new Map<string, { readonly step: string; readonly opens: boolean }>();

  constructor(
    private readonly coordinator: Coordinator,
    private readonly wasScattered: (path: string) => boolean,
  ) {}

  decided(decision: Decision): void {
    switch (decision.type) {
      case 'record':
        return this.#recorded(decision);
      case 'step_started':
        return void this.#steps.set(decision.step, { start: Date.now(), waits: [] });
      case 'step_ended': {
        const step = this.#steps.get((this.#actor = decision.step));
        if (step) Object.assign(step, { end: step.end ?? Date.now(), failure: decision.failure });
        return;
      }
      case 'created': {
        const now = Date.now();
        return void this.#files.set(decision.path, {
          producer: this.#actor,
          created: now,
          finished: this.#isWhole ? now : undefined,
          committed: undefined,
          frontToBack: this.#isOpening && !this.#removed.has(decision.path),
        });
      }
      case 'entry': {
        const directory = this.#files.get(decision.directory);
        if (directory) directory.finished = Date.now();
        return;
      }
      case 'removed':
        this.#removed.add(decision.path);
        if (this.#files.get(decision.path)?.committed === undefined)
          this.#files.delete(decision.path);
        return;
      case 'committed':
      case 'failed': {
        const file = this.#files.get(decision.path);
        if (file && decision.type === 'failed') file.failure = decision.failure;
        else if (file) file.committed = Date.now();
        return;
      }
      default:
    }
  }

  /** For a question that has had to wait. */
  answered(step: string, question: Question, start: number): void {
    const end = Date.now();
    const path = question.kind === 'rename' ? (question.from ?? question.to) : question.path;
    const cause = causeOf(question);
    const file =
      cause === 'listing' || cause === 'inputs' ? undefined : this.#files.get(path ?? '');
    const producer = file?.producer ?? this.#actor;
    const created = Math.max(start, file?.created ?? start);
    this.#add(step, { cause: 'creation', path, producer, start, end: created });
    this.#add(step, { cause, path, producer, start: created, end });
  }

  /** The step has been out of bytes for `waitedMs` of the last `spanMs`. */
  ranOutOfBytes(step: string, path: string, waitedMs: number, spanMs: number): void {
    const end = Date.now();
    const producer = this.#files.get(path)?.producer;
    const share = Math.min(1, waitedMs / spanMs);
    this.#add(step, { cause: 'bytes', path, producer, start: end - spanMs, end, share });
  }

  timeline(): Timeline {
    const now = Date.now();
    const steps = Array.from(
      this.#steps,
      ([name, { start, end = now, failure, waits }]): TimedStep => ({
        name,
        start,
        end,
        failure,
        waits: waits.toSorted((a, b) => a.start - b.start),
      }),
    );
    const files = [...this.#files].flatMap(([path, times]) => this.#describe(path, times) ?? []);
    return { steps, files: files.sort((a, b) => a.created - b.created) };
  }

  #recorded({ fact }: Extract<Decision, { type: 'record' }>): void {
    this.#isOpening = false;
    this.#isWhole = fact.type === 'written';
    if (fact.type === 'granted') {
      this.#changers.set(fact.id, { step: fact.step, opens: fact.change.kind === 'open' });
    } else if (fact.type === 'done') {
      const changer = this.#changers.get(fact.id);
      this.#changers.delete(fact.id);
      this.#actor = changer?.step ?? this.#actor;
      this.#isOpening = !!changer?.opens;
    } else if (fact.type === 'written') {
      this.#actor = fact.step;
      this.#isOpening = true;
    } else if (fact.type === 'found' || fact.type === 'appeared') {
      this.#actor = fact.step;
    } else if (fact.type === 'released' || fact.type === 'declared_final') {
      const file = this.#files.get(fact.path);
      if (!file) return;
      file.finished = Date.now();
      file.producer = this.coordinator.paths.get(fact.path)?.writers?.at(-1) ?? file.producer;
      this.#actor = file.producer;
    }
  }

  #add(step: string, wait: TimedWait): void {
    const waits = this.#steps.get(step)?.waits;
    if (!waits || wait.end <= wait.start) return;
    const last = waits.at(-1);
    const isLike = last?.cause === wait.cause && last.path === wait.path;
    const gap = wait.start - (last?.end ?? 0);
    if (
      last &&
      isLike &&
      Math.abs(gap) <= MERGED_GAP_MS &&
      wait.end >= last.end &&
      this.#mayMerge(last, wait)
    ) {
      const share = Math.min(1, (waitedIn(last) + waitedIn(wait)) / (wait.end - last.start));
      waits[waits.length - 1] = { ...last, end: wait.end, share };
    } else if (this.#waits++ < WAITS_KEPT) {
      waits.push(wait);
    }
  }

  /** A long stall is kept apart from the trickle before it. */
  #mayMerge(last: TimedWait, wait: TimedWait): boolean {
    const isShort = wait.end - wait.start <= MERGED_GAP_MS;
    return isShort || Math.abs((last.share ?? 1) - (wait.share ?? 1)) < 0.2;
  }

  #describe(path: string, times: FileTimes): TimedFile | undefined {
    const node = this.coordinator.paths.get(path);
    const isDirectory = node?.kind === 'directory';
    if (!node || (isDirectory && node.producers.length === 0)) return undefined;
    const { commit, mode } = rulesOf(node);
    // Spreading `times` would take ten times as long.
    const { producer, created, finished, committed, failure } = times;
    return {
      producer,
      created,
      finished,
      committed,
      failure,
      path,
      isDirectory,
      declared: !node.adopted && node.config.producers.length > 0,
      rule: spelling(commit),
      mode,
      count: isDirectory ? (node.entries?.size ?? 0) : node.opens,
      frontToBack: times.frontToBack && !isDirectory && !this.wasScattered(path),
    };
  }
}
