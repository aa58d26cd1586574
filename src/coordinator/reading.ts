// The firing rules: when a step may see a path.
import type { Name } from '../language/model.js';
import type { Answer, Blocked, Lookup } from './events.js';
import { isWithin, parentOf, shown } from './paths.js';
import { type PathNode, type Run, rulesOf } from './run.js';

export type Judgement = Answer | Blocked;

export const PASS: Answer = { verdict: 'pass' };

export function unreadable(path: string, failure: string): Answer {
  return { verdict: 'failed', message: `${shown(path)} is incomplete: ${failure}` };
}

/** A step never waits for its own outputs, nor for a downstream step's unless it declares them. */
export function waitsFor(run: Run, step: string, node: PathNode): boolean {
  if (node.producers.includes(step)) return false;
  if (node.producers.length > 0 && node.config.consumers.includes(step)) return true;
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

/** A step that updates its input in place goes after the steps that only produce it. */
export function awaitFirstProducers(run: Run, step: string, node: PathNode): Judgement | undefined {
  const { consumers } = node.config;
  if (node.adopted || !node.producers.includes(step) || !consumers.includes(step)) return undefined;
  if (node.kind === 'directory' || node.phase.state === 'committed') return undefined;
  const first = node.producers.filter((producer) => !consumers.includes(producer));
  return awaitSteps(run, node.path, 'commit', first);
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
  if (node.config.excluded) return { verdict: 'pass', everyone: 'excluded' };
  if (node.producers.length === 0) {
    if (!lookup.missing) return { verdict: 'pass', everyone: 'undeclared' };
    return awaitWayToInput(run, step, node) ?? PASS;
  }
  if (node.takenBack !== undefined && node.readers?.has(step)) {
    return { verdict: 'failed', message: node.takenBack };
  }
  if (!waitsFor(run, step, node)) {
    const onTheWay = lookup.missing ? awaitWayToInput(run, step, node) : undefined;
    return onTheWay ?? awaitFirstProducers(run, step, node) ?? PASS;
  }
  if (node.phase.state === 'failed') return unreadable(node.path, node.phase.failure);
  if (node.phase.state === 'committed') return { verdict: 'pass', everyone: 'committed' };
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

/** With only `out/f` declared, a batch run would also have found `out`. */
function awaitWayToInput(run: Run, step: string, node: PathNode): Judgement | undefined {
  if (node.kind !== 'missing') return undefined;
  const producers = new Set<string>();
  for (const { input, producers: makers } of run.workflow.expectedIn(step, node.path)) {
    if (isWithin(input.text, node.path)) for (const maker of makers) producers.add(maker);
  }
  return awaitSteps(run, node.path, 'creation', [...producers]);
}

/** For a program whose reads cannot be intercepted. */
export function judgeInputs(run: Run, step: string, directory: string): Judgement {
  const waits: Blocked[] = [];
  const judgements = [...inputsBelow(run, step, directory)];
  for (const judgement of judgements) {
    if (judgement?.verdict === 'failed') return judgement;
    if (judgement?.verdict === 'blocked') waits.push(judgement);
  }
  return middleOf(waits) ?? PASS;
}

/** Waiting on the middle one halves the list at each wake-up, in whichever order they come. */
export function middleOf(waits: readonly Blocked[]): Blocked | undefined {
  return waits[waits.length >> 1];
}

function* inputsBelow(run: Run, step: string, directory: string): Iterable<Judgement | undefined> {
  for (const input of run.workflow.steps.get(step)?.inputs ?? []) {
    if (!input.isPattern && !isWithin(input.text, directory) && !isWithin(directory, input.text)) {
      continue;
    }
    const node = input.isPattern ? undefined : run.peek(input.text);
    if (node && node.producers.length > 0 && node.kind !== 'directory') {
      yield judgeLookup(run, step, {
        kind: 'lookup',
        path: node.path,
        need: 'commit',
        missing: true,
      });
      if (node.kind !== 'missing') continue;
    }
    if (node?.kind === 'directory' && node.phase.state === 'committed') continue;
    yield awaitSteps(run, input.text, 'commit', suppliersOf(run, step, input));
  }
  // The files in a committed directory, and those that a child still holds, commit on their own.
  for (const node of run.nodes.values()) {
    if (node.kind !== 'file' || !isWithin(node.path, directory)) continue;
    if (!node.config.consumers.includes(step)) continue;
    yield judgeLookup(run, step, {
      kind: 'lookup',
      path: node.path,
      need: 'commit',
      missing: false,
    });
  }
}
