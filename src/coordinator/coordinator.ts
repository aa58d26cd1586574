import type { Workflow } from '../language/model.js';
import { hasOrderedConsumers } from './batch-order.js';
import { settle } from './commits.js';
import type { Answer, Blocked, Change, Decision, Event, Fact, Question } from './events.js';
import { applyFact } from './facts.js';
import { judgeInputs } from './inputs.js';
import { judgeListing } from './listing.js';
import { parentOf } from './paths.js';
import { judgeChange, type Permission } from './permissions.js';
import { disturbs, type Permit, permitLike } from './permits.js';
import { blockedOn, judgeLookup, PASS, waitsFor } from './reading.js';
import { isReadyEarly, type PathNode, Run, type StepRecord } from './run.js';

import { type Waiter, Waiters } from './waiters.js';

export interface Wait extends Omit<Blocked, 'verdict'> {
  readonly id: string;
  readonly step: string;
}

/** The commit and firing rules as a state machine: events in, decisions out, and no I/O. */
export class Coordinator {
  readonly #run: Run;
  readonly #waiters = new Waiters();
  /** For a listing: an entry without which it cannot end, whatever else appears. */
  readonly #awaitedEntries = new WeakMap<Waiter, string>();

  constructor(workflow: Workflow) {
    this.#run = new Run(workflow);
  }

  apply(event: Event): Decision[] {
    const run = this.#run;
    run.decisions = [];
    run.changedPaths = [];
    if (event.type === 'ask') this.#ask(event.id, event.step, event.question);
    else if (event.type === 'withdraw') this.#waiters.delete(event.id);
    else this.#record(event);
    this.#wakeWaiters();
    return run.decisions;
  }

  get workflow(): Workflow {
    return this.#run.workflow;
  }

  get steps(): ReadonlyMap<string, Readonly<StepRecord>> {
    return this.#run.steps;
  }

  /** Also those that have ended. */
  instancesOf(name: string): string[] {
    return [...this.#run.instances].flatMap(([id, { step }]) => (step.name === name ? id : []));
  }

  /** The paths that the run has changed or waited for. */
  get paths(): ReadonlyMap<string, Readonly<PathNode>> {
    return this.#run.nodes;
  }

  /** `producers` holds those that have not ended or, if a child holds the file, all of them. */
  waits(): Wait[] {
    return Array.from(this.#waiters.all(), ({ id, step, blocked: { path, until, producers } }) => {
      const unended = this.#run.unended(producers);
      return { id, step, path, until, producers: unended.length > 0 ? unended : producers };
    });
  }

  /** `untouched`: its producers have ended without making it. `unproduced`: it has none. */
  readinessOf(
    path: string,
  ):
    | { readonly state: 'pending' | 'ready' | 'committed' | 'untouched' | 'unproduced' }
    | { readonly state: 'failed'; readonly failure: string } {
    const node = this.#run.peek(path);
    if (node.phase.state === 'failed') return { state: 'failed', failure: node.phase.failure };
    if (node.phase.state === 'committed')
      return { state: node.kind === 'missing' ? 'untouched' : 'committed' };
    if (node.producers.length === 0) return { state: 'unproduced' };
    return { state: isReadyEarly(node) ? 'ready' : 'pending' };
  }

  /** What every step may assume of the path without asking, until it is next changed. */
  knownToAll(path: string): 'excluded' | 'undeclared' | 'committed' | undefined {
    const node = this.#run.peek(path);
    if (node.config.excluded) return 'excluded';
    if (node.pending > 0 && node.kind !== 'directory') return undefined;
    if (node.producers.length === 0) return 'undeclared';
    const changedOutOfTurn = node.adopted && node.displacedBy !== undefined;
    const final = node.phase.state === 'committed' && node.takenBack === undefined;
    if (!final || changedOutOfTurn || hasOrderedConsumers(this.#run, node)) return undefined;
    // An earlier step that still runs must not see what a later one has written.
    return node.writers?.some((step) => this.#run.hasUnendedUpstream(step))
      ? undefined
      : 'committed';
  }

  /** What the answer to the change would be. */
  verdictOn(step: string, change: Change): Permission['verdict'] {
    return judge(this.#run, step, change).verdict;
  }

  /** For more files like the one at `path`, unless an open question or a granted move is in the way. */
  permitLike(step: string, path: string): Permit | undefined {
    const permit = permitLike(this.#run, step, path);
    if (!permit) return undefined;
    // The room in the directory already allows for what has been granted.
    const roomy = { ...permit, room: Infinity };
    const isDisturbed =
      [...this.#waiters.all()].some((other) => this.disturbs(permit, other.step, other.question)) ||
      [...this.#run.grants.values()].some((other) =>
        this.disturbs(roomy, other.step, other.change),
      );
    return isDisturbed ? undefined : permit;
  }

  /** Whether the permit must be withdrawn before the step's question is judged. */
  disturbs(permit: Permit, step: string, question: Question): boolean {
    return disturbs(this.#run, permit, step, question);
  }

  #record(fact: Fact): void {
    this.#run.decisions.push({ type: 'record', fact });
    applyFact(this.#run, fact);
    settle(this.#run);
  }

  #ask(id: string, step: string, question: Question): void {
    const run = this.#run;
    this.#waiters.delete(id);
    const judgement = judge(run, step, question);
    if (judgement.verdict === 'blocked') {
      const { path, producers } = judgement;
      const awaitedStep = producers.find((name) => run.step(name).phase.state !== 'ended');
      // A missing path is also settled by the commit of its directory.
      const paths = run.nodes.get(path)?.kind === 'file' ? [path] : [path, parentOf(path)];
      const waiter = { id, step, question, blocked: judgement, paths, awaitedStep };
      this.#waiters.add(waiter);
      const entry = question.kind === 'list' ? entryToCome(run, step, judgement) : undefined;
      if (entry !== undefined) this.#awaitedEntries.set(waiter, entry);
      return;
    }
    for (const fact of consequences(run, id, step, question, judgement)) this.#record(fact);
    const answer: Answer =
      judgement.verdict === 'refused'
        ? { verdict: 'refused', message: judgement.message }
        : judgement;
    run.decisions.push({ type: 'answer', id, answer });
  }

  /** An answer can fail a step, which answers further waiters. */
  #wakeWaiters(): void {
    const run = this.#run;
    const { decisions } = run;
    let looked = 0;
    while (!this.#waiters.isEmpty && (looked < decisions.length || run.changedPaths.length > 0)) {
      const woken = new Set<Waiter>();
      const wake = (waiters: Iterable<Waiter>): void => {
        for (const waiter of waiters) woken.add(waiter);
      };
      for (const path of new Set(run.changedPaths)) wake(this.#waitersOn(path));
      run.changedPaths = [];
      for (const decision of decisions.slice(looked)) {
        if (decision.type === 'record' && decision.fact.type === 'added') wake(this.#waiters.all());
        if (decision.type !== 'step_ended') continue;
        const failed = decision.failure !== undefined;
        wake(failed ? this.#waiters.all() : this.#waiters.onStep(decision.step));
      }
      looked = decisions.length;
      for (const { id, step, question } of woken) this.#ask(id, step, question);
    }
  }

  #waitersOn(path: string): Iterable<Waiter> {
    const waiters = this.#waiters.onPath(path);
    if (this.#run.nodes.get(path)?.phase.state !== 'open') return waiters;
    return [...waiters].filter((waiter) => {
      const entry = this.#awaitedEntries.get(waiter);
      return waiter.blocked.path === path && (entry === undefined || !isMissing(this.#run, entry));
    });
  }
}

function isMissing(run: Run, path: string): boolean {
  return (run.nodes.get(path)?.kind ?? 'missing') === 'missing';
}

/** Judging a listing anew at each of the entries that it expects would take quadratic time. */
function entryToCome(run: Run, step: string, { path, producers }: Blocked): string | undefined {
  const [producer, another] = producers;
  if (another !== undefined || run.peek(path).config.asDirectory.mode === 'no_update') return;
  const entries = run.workflow
    .expectedIn(step, path)
    .flatMap((entry) => (entry.producers.includes(producer ?? '') ? (entry.path ?? []) : []))
    .filter((entry) => isMissing(run, entry));
  return entries[entries.length >> 1];
}

function judge(run: Run, step: string, question: Question): Permission {
  switch (question.kind) {
    case 'lookup':
      return judgeLookup(run, step, question);
    case 'list':
      return judgeListing(run, step, question);
    case 'inputs':
      return judgeInputs(run, step, question.path, question.onlyLibraries);
    case 'bytes': {
      const { path } = question;
      const now = judgeLookup(run, step, { kind: 'lookup', path, need: 'content', missing: false });
      if (now.verdict === 'stream') return blockedOn(run, run.peek(path), 'bytes');
      return now.verdict === 'failed' ? now : PASS;
    }
    default: {
      const permission = judgeChange(run, step, question);
      // A process outside every step never ends, so what it makes cannot have a commit.
      return step === '' && permission.verdict === 'granted' ? PASS : permission;
    }
  }
}

/** Whether the step reads a file that nobody declares to produce, while an earlier step still may. */
function mayBeStale(run: Run, step: string, question: Question): boolean {
  if (question.kind !== 'lookup' || question.need !== 'content' || question.missing) return false;
  const { producers, config, seenBy } = run.peek(question.path);
  const isUnproduced = producers.length === 0 && !config.excluded;
  return isUnproduced && !seenBy?.has(step) && run.hasUnendedUpstream(step);
}

/** What the run must remember of an answer. */
function consequences(
  run: Run,
  id: string,
  step: string,
  question: Question,
  answer: Permission,
): Fact[] {
  const path = 'path' in question ? question.path : '';
  switch (answer.verdict) {
    case 'granted':
      return [{ type: 'granted', id, step, change: question as Change }];
    case 'made':
      return [{ type: 'seen', path, step }];
    case 'stream':
    case 'entries':
      return run.nodes.get(path)?.readers?.has(step) ? [] : [{ type: 'streamed', path, step }];
    case 'failed':
      return step === ''
        ? []
        : [{ type: 'step_failed', step, failure: `got EIO: ${answer.message}` }];
    case 'refused': {
      const failure = `was refused: ${answer.message}`;
      const facts: Fact[] = step === '' ? [] : [{ type: 'step_failed', step, failure }];
      const spoils = 'spoils' in answer ? answer.spoils : undefined;
      if (spoils === undefined) return facts;
      return [...facts, { type: 'file_failed', path: spoils, failure: answer.message }];
    }
    default: {
      if (mayBeStale(run, step, question)) return [{ type: 'seen', path, step }];
      const node = run.nodes.get(path);
      const firstSight =
        node?.phase.state === 'committed' && node.kind !== 'missing' && !node.seenBy?.has(step);
      return firstSight && waitsFor(run, step, node) ? [{ type: 'seen', path, step }] : [];
    }
  }
}
