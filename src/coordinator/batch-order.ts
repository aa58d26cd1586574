// Where steps that run at once touch one path, they keep the order of a batch run or get an error.
import { failNode } from './commits.js';
import type { Answer } from './events.js';
import { shown } from './paths.js';
import type { PathNode, Run } from './run.js';
import { failStep } from './steps.js';

/** Comparing all pairs of more consumers than this would cost more than it is worth. */
const CONSUMERS_COMPARED = 16;

const exactOutputsCache = new WeakMap<object, Set<string>>();

export function namesExactly(run: Run, name: string, path: string): boolean {
  const step = run.workflow.steps.get(name);
  if (!step) return false;
  let paths = exactOutputsCache.get(step);
  if (!paths) {
    paths = new Set(step.outputs.filter((output) => !output.isPattern).map(({ text }) => text));
    exactOutputsCache.set(step, paths);
  }
  return paths.has(path);
}

/** The other producers that must have ended before this one touches the file. */
export function earlierProducers(run: Run, step: string, node: PathNode): string[] {
  const { path, producers, writers, config } = node;
  if (producers.length < 2 || node.adopted || node.kind === 'directory') return [];
  if (!producers.includes(step) || node.phase.state === 'committed') return [];
  // A step that updates its input in place goes after the steps that only produce it.
  if (config.consumers.includes(step))
    return producers.filter((other) => !config.consumers.includes(other));
  // A wildcard or a directory only says that a step may write the file.
  const writes = (other: string): boolean =>
    !!writers?.includes(other) || (namesExactly(run, other, path) && namesExactly(run, step, path));
  return producers.filter((other) => other !== step && writes(other) && run.isAfter(step, other));
}

/** The consumers that must have ended before `step` changes what they read. */
export function earlierConsumers(run: Run, step: string, node: PathNode): string[] {
  return node.config.consumers.filter((other) => run.isAfter(step, other));
}

/** Whether it matters which of its consumers have read the path, should one of them change it. */
export function hasOrderedConsumers(run: Run, { config: { consumers } }: PathNode): boolean {
  if (consumers.length < 2 || consumers.length > CONSUMERS_COMPARED) return false;
  return consumers.some((one) => consumers.some((other) => run.isAfter(one, other)));
}

/** Whether `step` is to take a file for missing, since only a later step has made it. */
export function isAheadOf(run: Run, step: string, node: PathNode): boolean {
  const isMade = node.kind !== 'missing' || node.pending > 0;
  return (
    isMade &&
    node.kind !== 'directory' &&
    run.isAfter(node.madeBy, step) &&
    !node.writers?.includes(step) &&
    !(node.config.consumers.includes(step) && node.config.producers.length > 0) &&
    node.writers !== undefined
  );
}

export function overtaken(
  run: Run,
  step: string,
  node: PathNode,
  verdict: 'failed' | 'refused',
): Answer | undefined {
  const others =
    verdict === 'refused' ? [node.displacedBy, ...(node.writers ?? [])] : [node.displacedBy];
  const later = others.find((other) => run.isAfter(other, step));
  if (later === undefined) return undefined;
  const message =
    `step "${step}" came to ${shown(node.path)} after the later step "${later}" had changed it; ` +
    'give each step a file of its own';
  return { verdict, message };
}

/** `step` is about to change what was at the path. Later steps should have seen the change. */
export function displace(run: Run, step: string, node: PathNode): void {
  node.displacedBy = step;
  if (node.producers.includes(step)) return;
  for (const reader of [...(node.seenBy ?? []), ...(node.readers ?? [])]) {
    if (!run.isAfter(reader, step)) continue;
    const what = `step "${step}" changed ${shown(node.path)} after it had been read`;
    failForEarlyRead(run, reader, `${what}; list it in that step's "output_stream" (or "outs")`);
  }
}

/** Even what the step has committed may come from the wrong bytes. */
export function failForEarlyRead(run: Run, step: string, what: string): void {
  failStep(run, step, `read too early: ${what}`);
  for (const node of run.nodes.values()) {
    if (node.writers?.includes(step)) failNode(run, node, `step "${step}" read too early: ${what}`);
  }
}
