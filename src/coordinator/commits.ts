// The commit rules.
import type { Name } from '../language/model.js';
import { isReadyEarly, type PathNode, type Run, rulesOf } from './run.js';

/** Commits or fails every node that is due, and those that become due through them. */
export function settle(run: Run): void {
  // The iterator also visits what is added meanwhile, so long on_file chains need no stack.
  for (const node of run.unsettled) {
    node.isUnsettled = false;
    if (node.phase.state === 'open') settleNode(run, node);
  }
  run.unsettled = [];
}

function settleNode(run: Run, node: PathNode): void {
  const byProducers = run.phaseAfter(node.producers);
  if (byProducers.state === 'failed') return failNode(run, node, byProducers.failure);
  if (node.held || node.awaitsWord || node.pending > 0) return;
  if (byProducers.state === 'committed' || ruleHolds(run, node)) return commit(run, node);
  watchFirstUnended(run, node, node.producers);
}

function watchFirstUnended(run: Run, node: PathNode, steps: readonly string[]): void {
  const first = steps.find((name) => run.step(name).phase.state !== 'ended');
  if (first !== undefined) run.step(first).watchers.add(node);
}

function ruleHolds(run: Run, node: PathNode): boolean {
  if (node.kind === 'missing') return false;
  const rule = rulesOf(node).commit;
  switch (rule.kind) {
    case 'on_termination':
      return false;
    case 'on_close':
      return node.opens >= rule.count;
    case 'n_files':
      return (node.entries?.size ?? 0) - (node.lateEntries?.size ?? 0) >= rule.count;
    case 'on_file':
      return rule.files.every((name) => isCommitted(run, name, node));
  }
}

/** If not, arranges for `dependent` to be looked at again when that may have changed. */
function isCommitted(run: Run, name: Name, dependent: PathNode): boolean {
  if (!name.isPattern) {
    const node = run.track(name.text);
    (node.dependents ??= new Set()).add(dependent);
    return node.phase.state === 'committed';
  }
  // More matches may come until their producers have ended.
  const producers = run.workflow.producersOf(name);
  watchFirstUnended(run, dependent, producers);
  return run.phaseAfter(producers).state === 'committed';
}

export function commit(run: Run, node: PathNode): void {
  node.phase = { state: 'committed' };
  run.decisions.push({ type: 'committed', path: node.path, kind: node.kind });
  if (node.kind !== 'missing' && !isReadyEarly(node))
    run.decisions.push({ type: 'ready', path: node.path });
  run.changedPaths.push(node.path);
  for (const dependent of node.dependents ?? []) run.unsettle(dependent);
}

export function failNode(run: Run, node: PathNode, failure: string): void {
  if (node.phase.state === 'failed') return;
  node.phase = {
    state: 'failed',
    failure,
    ...(node.phase.state === 'committed' && { afterCommit: true }),
  };
  run.decisions.push({ type: 'failed', path: node.path, failure, declared: !node.adopted });
  run.changedPaths.push(node.path);
}
