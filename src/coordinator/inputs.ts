// When all of a step's inputs are committed.
import type { Blocked } from './events.js';
import { isWithin } from './paths.js';
import { awaitSteps, type Judgement, judgeLookup, middleOf, PASS, suppliersOf } from './reading.js';
import type { Run } from './run.js';

/** Of a path, or of a pattern. */
export function looksLikeLibrary(name: string): boolean {
  return /\.so(\.|\*|$)/.test(name);
}

export function mattersAsInput(path: string, directory: string, onlyLibraries = false): boolean {
  return (
    !onlyLibraries || looksLikeLibrary(path) || (directory !== '' && isWithin(directory, path))
  );
}

/** For a program whose reads cannot be intercepted. */
export function judgeInputs(
  run: Run,
  step: string,
  directory: string,
  onlyLibraries = false,
): Judgement {
  const waits: Blocked[] = [];
  const matters = (path: string): boolean => mattersAsInput(path, directory, onlyLibraries);
  for (const judgement of inputsBelow(run, step, directory, matters)) {
    if (judgement?.verdict === 'failed') return judgement;
    if (judgement?.verdict === 'blocked') waits.push(judgement);
  }
  return middleOf(waits) ?? PASS;
}

function* inputsBelow(
  run: Run,
  step: string,
  directory: string,
  matters: (path: string) => boolean,
): Iterable<Judgement | undefined> {
  for (const input of run.workflow.steps.get(step)?.inputs ?? []) {
    if (!matters(input.text)) continue;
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
    if (!node.config.consumers.includes(step) || !matters(node.path)) continue;
    yield judgeLookup(run, step, {
      kind: 'lookup',
      path: node.path,
      need: 'commit',
      missing: false,
    });
  }
}
