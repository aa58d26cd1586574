// The firing rules: when a step may see a path.
import type { Name } from '../language/model.js';
import { earlierProducers, isAheadOf, overtaken } from './batch-order.js';
import type { Answer, Blocked, Lookup } from './events.js';
import { baseName, isWithin, literalStart, parentOf, shown } from './paths.js';
import { type PathNode, type Run, rulesOf } from './run.js';

export type Judgement = Answer | Blocked;

export const PASS: Answer = { verdict: 'pass' };

export function unreadable(
  path: string,
  failure: string,
): { readonly verdict: 'failed'; readonly message: string } {
  return { verdict: 'failed', message: `${shown(path)} is incomplete: ${failure}` };
}

/** A step never waits for its own outputs, nor for a downstream step's unless it declares them. */
export function waitsFor(run: Run, step: string, node: PathNode): boolean {
  if (node.producers.includes(step)) return false;
  if (node.producers.length > 0 && !node.adopted && node.config.consumers.includes(step))
    return true;
  return node.producers.some((producer) => !run.workflow.isDownstream(producer, step));
}

/** The other steps that may make something that `input` covers, before `step` in a batch run. */
export function suppliersOf({ workflow }: Run, step: string, input: Name): string[] {
  const dependencies = new Set(workflow.dependenciesOf(step));
  return workflow
    .producersOf(input)
    .filter(
      (other) => other !== step && (dependencies.has(other) || !workflow.isDownstream(other, step)),
    );
}

/** Undefined once all of `producers` have ended well. */
export function awaitSteps(
  run: Run,
  path: string,
  until: Blocked['until'],
  producers: readonly string[],
): Judgement | undefined {
  const phase = run.phaseAfter(producers);
  if (phase.state === 'failed') return unreadable(path, phase.failure);
  if (phase.state === 'committed' || producers.length === 0) return undefined;
  return { verdict: 'blocked', path, until, producers };
}

export function blockedOn(run: Run, node: PathNode, until: Blocked['until']): Blocked {
  const rule = rulesOf(node).commit;
  const triggers = rule.kind === 'on_file' ? rule.files : [];
  const others = triggers.flatMap((name) => run.workflow.producersOf(name));
  const producers =
    others.length > 0 ? [...new Set([...node.producers, ...others])] : node.producers;
  return { verdict: 'blocked', path: node.path, until, producers };
}

/** A path that is missing from a committed directory stays missing. */
export function cannotAppear(run: Run, node: PathNode): boolean {
  if (node.kind !== 'missing' || node.pending > 0) return false;
  const parent = run.nodes.get(parentOf(node.path));
  return (
    parent?.phase.state === 'committed' &&
    node.producers.every((producer) => parent.producers.includes(producer))
  );
}

export function judgeLookup(run: Run, step: string, lookup: Lookup): Judgement {
  const node = run.peek(lookup.path);
  if (node.config.excluded) return PASS;
  if (isAheadOf(run, step, node)) return { verdict: 'absent' };
  const tooLate = lookup.need === 'content' ? overtaken(run, step, node, 'failed') : undefined;
  if (tooLate) return tooLate;
  if (node.takenBack !== undefined && node.readers?.has(step)) {
    return { verdict: 'failed', message: node.takenBack };
  }
  if (!waitsFor(run, step, node)) {
    const first = awaitSteps(run, node.path, 'commit', earlierProducers(run, step, node));
    return awaitWayToInput(run, step, node, lookup) ?? first ?? PASS;
  }
  if (node.phase.state === 'failed') return unreadable(node.path, node.phase.failure);
  if (node.phase.state === 'committed') return PASS;
  if (node.kind === 'missing') {
    return lookup.missing && cannotAppear(run, node) ? PASS : blockedOn(run, node, 'creation');
  }
  if (lookup.need === 'creation' || node.kind === 'directory' || node.kind === 'special') {
    return PASS;
  }
  const streams =
    lookup.need === 'content' &&
    node.kind === 'file' &&
    rulesOf(node).mode === 'no_update' &&
    node.takenBack === undefined;
  return streams ? { verdict: 'stream' } : blockedOn(run, node, 'commit');
}

/** With only `out/f` declared, a batch run would also have found `out`, as its producer left it. */
function awaitWayToInput(
  run: Run,
  step: string,
  node: PathNode,
  { missing, entering }: Lookup,
): Judgement | undefined {
  const { path } = node;
  if (node.kind !== 'missing' || !(missing || entering)) return undefined;
  if (!missing && run.workflow.producersOf({ text: path, isPattern: false }).includes(step))
    return undefined;
  // A `*` may stand for any directory, but most names that a program probes for are files.
  const leadsTo = ({ text, isPattern }: Name): boolean => {
    if (isWithin(text, path)) return true;
    if (!isPattern || !missing) return false;
    return !!entering || (literalStart(text) !== '' && !baseName(path).includes('.'));
  };
  const expected = run.workflow.expectedIn(step, path).filter(({ input }) => leadsTo(input));
  return awaitSteps(run, path, 'creation', [
    ...new Set(expected.flatMap(({ producers }) => producers)),
  ]);
}

/** Waiting on the middle one halves the list at each wake-up, in whichever order they come. */
export function middleOf(waits: readonly Blocked[]): Blocked | undefined {
  return waits[waits.length >> 1];
}
