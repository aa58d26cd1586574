// Whether a step may change a path, must wait, or is refused.
import type { CommitRule } from '../language/model.js';
import { spelling } from '../language/spelling.js';
import {
  earlierConsumers,
  earlierProducers,
  isAheadOf,
  namesExactly,
  overtaken,
} from './batch-order.js';
import type { Change, OpenForWriting } from './events.js';
import { childOf, parentOf, shown } from './paths.js';
import {
  awaitSteps,
  blockedOn,
  cannotAppear,
  type Judgement,
  judgeLookup,
  PASS,
  unreadable,
  waitsFor,
} from './reading.js';
import { type PathNode, type Run, rulesOf, wasCommitted } from './run.js';

export interface Refusal {
  readonly verdict: 'refused';
  readonly message: string;
  /** A committed path that a batch run would have left otherwise. */
  readonly spoils?: string;
}

export type Permission = Judgement | Refusal;

const GRANTED: Permission = { verdict: 'granted' };

export function judgeChange(run: Run, step: string, change: Change): Permission {
  const wait = awaitDirectory(run, step, change);
  if (wait) return wait;
  switch (change.kind) {
    case 'open':
      return judgeOpen(run, step, change);
    case 'mkdir':
      return judgeMkdir(run, step, change.path, change.exists);
    case 'create':
      return judgeReplacement(run, step, run.peek(change.path), change.exists);
    case 'remove':
      if (isAheadOf(run, step, run.peek(change.path))) return { verdict: 'absent' };
      return judgeRemoval(run, step, run.peek(change.path), change.exists);
    case 'rename': {
      const { from, to, exists } = change;
      const leaving = from === undefined ? [] : [...subtree(run, run.peek(from))];
      const permissions = leaving.map((node) => judgeRemoval(run, step, node, true));
      if (to !== undefined) permissions.push(judgeReplacement(run, step, run.peek(to), exists));
      return permissions.find(stops) ?? permissions.find(isGranted) ?? PASS;
    }
  }
}

/** An earlier step may yet clear away the copy of its directory that is there from an earlier run. */
function awaitDirectory(run: Run, step: string, change: Change): Judgement | undefined {
  const target = change.kind === 'rename' ? change.to : change.path;
  if (target === undefined || !run.hasUnendedUpstream(step)) return undefined;
  let node = run.peek(change.kind === 'mkdir' ? target : parentOf(target));
  for (; node.kind === 'missing'; node = run.peek(parentOf(node.path))) {
    const { path, producers } = node;
    const makers = producers.filter(
      (other) => namesExactly(run, other, path) && run.isAfter(step, other),
    );
    const wait = awaitSteps(run, path, 'creation', makers);
    if (wait?.verdict === 'blocked') return wait;
  }
  return undefined;
}

function isGranted({ verdict }: Permission): boolean {
  return verdict === 'granted';
}

function stops({ verdict }: Permission): boolean {
  return verdict !== 'granted' && verdict !== 'pass';
}

/** The node and what this run has put below it, parents first. */
export function* subtree(run: Run, root: PathNode): Iterable<PathNode> {
  const nodes = [root];
  for (const node of nodes) {
    yield node;
    for (const name of node.entries ?? []) nodes.push(run.peek(childOf(node.path, name)));
  }
}

function judgeOpen(run: Run, step: string, open: OpenForWriting): Permission {
  const node = run.peek(open.path);
  const keepsContent = open.exists && !open.truncates;
  const writable = node.producers.includes(step) && !wasCommitted(node);
  if (keepsContent && node.producers.length === 0) return PASS;
  // In a batch run, an earlier step may have made the directory that this output goes into.
  if (
    open.orphan &&
    writable &&
    !node.adopted &&
    run.peek(parentOf(open.path)).kind === 'missing'
  ) {
    const earlier = run.workflow.dependenciesOf(step).filter((other) => run.isAfter(step, other));
    const wait = awaitSteps(run, parentOf(open.path), 'creation', earlier);
    if (wait) return wait;
  }
  if (open.tentative && !open.truncates && !writable) {
    // Opening read-write does not make a consumer a producer: it reads until it does write.
    const missing = !open.exists && node.kind === 'missing';
    const reading = judgeLookup(run, step, {
      kind: 'lookup',
      path: open.path,
      need: 'content',
      missing,
    });
    // As for a lock file that a later step happened to make first.
    if (reading.verdict === 'absent') return PASS;
    if (!missing || reading.verdict !== 'pass') return reading;
  }
  const sharesLog =
    node.adopted &&
    node.config.producers.length === 0 &&
    open.appends &&
    !open.truncates &&
    node.phase.state !== 'failed';
  if (sharesLog) return GRANTED;
  return judgeReplacement(run, step, node, open.exists);
}

function judgeMkdir(run: Run, step: string, path: string, exists: boolean): Permission {
  const node = run.peek(path);
  if (node.config.excluded) return PASS;
  if (node.kind === 'directory' && run.isAfter(node.madeBy, step)) return { verdict: 'made' };
  if (node.kind !== 'missing') return PASS;
  return (exists ? undefined : refuseAddition(run, step, node)) ?? GRANTED;
}

/** For all that puts new content at a path. */
function judgeReplacement(run: Run, step: string, node: PathNode, exists: boolean): Permission {
  if (node.config.excluded) return PASS;
  const isNew = !exists && node.kind === 'missing';
  const refusal = isNew ? refuseAddition(run, step, node) : undefined;
  if (refusal) return refusal;
  if (!node.producers.includes(step)) {
    return awaitOthers(run, step, node, isNew) ?? (mayAdopt(run, node) ? GRANTED : PASS);
  }
  return wasCommitted(node) ? refuseChange(step, node) : judgeOwnChange(run, step, node);
}

function judgeOwnChange(run: Run, step: string, node: PathNode): Permission {
  const earlier = earlierProducers(run, step, node);
  const tooLate = node.adopted ? undefined : overtaken(run, step, node, 'refused');
  return tooLate ?? awaitSteps(run, node.path, 'commit', earlier) ?? GRANTED;
}

/** Whether a path that a step changes without being its producer becomes that step's. */
export function mayAdopt(run: Run, node: PathNode): boolean {
  if (node.producers.length === 0 || node.adopted) return true;
  return node.phase.state === 'committed' || cannotAppear(run, node);
}

function judgeRemoval(run: Run, step: string, node: PathNode, exists: boolean): Permission {
  if (node.config.excluded) return PASS;
  if (!node.producers.includes(step)) {
    return awaitOthers(run, step, node, false) ?? (node.kind === 'missing' ? PASS : GRANTED);
  }
  if (!exists && node.kind === 'missing') return PASS;
  const parent = run.nodes.get(parentOf(node.path));
  if (parent && wasCommitted(parent) && parent.producers.includes(step)) {
    return refuseChange(step, parent);
  }
  if (wasCommitted(node) && !wasTemporary(run, step, node)) {
    return refuseChange(step, node);
  }
  return judgeOwnChange(run, step, node);
}

/** A wildcard or directory rule also commits temporary files. Unseen, they may still go. */
function wasTemporary(run: Run, step: string, node: PathNode): boolean {
  if (node.seenBy || node.readers || node.dependents) return false;
  return run.step(step).phase.state === 'running' && !namesExactly(run, step, node.path);
}

/** A change to another step's output waits for the commit, and then happens as in a batch run. */
function awaitOthers(
  run: Run,
  step: string,
  node: PathNode,
  isNew: boolean,
): Permission | undefined {
  if (node.producers.length > 0 && node.phase.state !== 'committed') {
    if (step === '') {
      const message = `${shown(node.path)} is an output of a step; set CAPIO_APP_NAME to write it`;
      return { verdict: 'refused', message };
    }
    if (waitsFor(run, step, node)) {
      if (node.phase.state === 'failed') return unreadable(node.path, node.phase.failure);
      return isNew && cannotAppear(run, node) ? undefined : blockedOn(run, node, 'commit');
    }
  }
  const readers = isNew ? [] : earlierConsumers(run, step, node);
  return overtaken(run, step, node, 'refused') ?? awaitSteps(run, node.path, 'commit', readers);
}

function refuseAddition(run: Run, step: string, node: PathNode): Refusal | undefined {
  const parent = run.nodes.get(parentOf(node.path));
  if (!parent || !wasCommitted(parent) || !parent.producers.includes(step)) return undefined;
  const rule = rulesOf(parent).commit;
  const message =
    `step "${step}" added ${shown(node.path)} to a directory that had committed ` +
    `by ${spelling(rule)}; ${remedy(rule)}`;
  return { verdict: 'refused', message, spoils: parent.path };
}

export function refuseChange(step: string, node: PathNode): Refusal {
  const rule = rulesOf(node).commit;
  const message =
    `step "${step}" changed ${shown(node.path)} after it had committed ` +
    `by ${spelling(rule)}; ${remedy(rule)}`;
  return { verdict: 'refused', message, spoils: node.path };
}

function remedy(rule: CommitRule): string {
  switch (rule.kind) {
    case 'on_termination':
      return 'the step had ended: run it as one command that waits for its background jobs';
    case 'on_close':
      return `use on_close:${rule.count + 1} (the number of opens for writing) or on_termination`;
    case 'n_files':
      return `use n_files:${rule.count + 1} (the number of entries), "exclude" or on_termination`;
    case 'on_file':
      return 'finish it before the file that it depends on, or use on_termination';
  }
}
