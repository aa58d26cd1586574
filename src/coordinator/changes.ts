// What a granted change does to the paths of a run.
import { displace, failForEarlyRead } from './batch-order.js';
import { failNode } from './commits.js';
import type { Change, Entry, OpenForWriting, Question } from './events.js';
import { baseName, parentOf, shown } from './paths.js';
import { mayAdopt, subtree } from './permissions.js';
import { isReadyEarly, type PathNode, type Run } from './run.js';
import { failStep } from './steps.js';

const CHANGES = new Set<string>([
  'open',
  'create',
  'mkdir',
  'remove',
  'rename',
] satisfies Change['kind'][]);

export function isChange(question: Question): question is Change {
  return CHANGES.has(question.kind);
}

/** The path at which the change puts something. */
export function targetOf(change: Change): string | undefined {
  if (change.kind === 'remove') return undefined;
  return change.kind === 'rename' ? change.to : change.path;
}

export function pathsOf(change: Change): string[] {
  if (change.kind !== 'rename') return [change.path];
  return [change.from, change.to].filter((path) => path !== undefined);
}

/** Until the change is done, neither its paths nor their directories commit. */
export function grant(run: Run, id: string, step: string, change: Change): void {
  const source = change.kind === 'rename' ? change.from : undefined;
  const target = change.kind === 'rename' ? change.to : change.path;
  if (source !== undefined && !run.track(source).writers?.includes(step))
    displace(run, step, run.track(source));
  if (target !== undefined) {
    const node = run.track(target);
    const own =
      node.writers?.includes(step) || (change.kind === 'open' && change.appends && node.adopted);
    if (change.kind === 'open' && node.kind === 'missing')
      node.keepsOldContent = change.exists && !change.truncates;
    if (!change.exists && node.kind === 'missing') node.madeBy = step;
    else if (change.kind !== 'mkdir' && !own) displace(run, step, node);
    if (change.kind !== 'remove' && change.kind !== 'mkdir') adopt(run, step, node);
  }
  const pinned: PathNode[] = [];
  for (const path of pathsOf(change)) pinned.push(run.track(path), run.track(parentOf(path)));
  for (const node of pinned) node.pending += 1;
  run.grants.set(id, { step, change, pinned });
}

function adopt(run: Run, step: string, node: PathNode): void {
  if (node.config.excluded) return;
  if (!node.writers?.includes(step)) node.writers = node.writers?.concat(step) ?? [step];
  if (node.producers.includes(step) || !mayAdopt(run, node)) return;
  const sharers = node.adopted && node.phase.state === 'open' ? node.producers : [];
  node.producers = [...sharers, step];
  node.adopted = true;
  node.phase = { state: 'open' };
  node.readers = undefined;
  node.takenBack = undefined;
}

export function finish(run: Run, id: string, made: readonly Entry[] | undefined): void {
  const granted = run.grants.get(id);
  if (!granted) return;
  run.grants.delete(id);
  const { step, change, pinned } = granted;
  if (made) carryOut(run, step, change, made);
  for (const node of pinned) {
    node.pending -= 1;
    run.touch(node);
    if (node.kind === 'missing' && node.pending === 0) disown(run, node);
  }
}

function carryOut(run: Run, step: string, change: Change, made: readonly Entry[]): void {
  if (change.kind === 'open') return open(run, step, run.track(change.path), change);
  const source = change.kind === 'rename' ? change.from : undefined;
  const leaving = change.kind === 'remove' ? change.path : source;
  const failures = new Map<string, string>();
  for (const node of leaving === undefined ? [] : [...subtree(run, run.track(leaving))].reverse()) {
    if (node.phase.state === 'failed' && change.kind === 'rename' && change.to !== undefined) {
      failures.set(change.to + node.path.slice(leaving?.length), node.phase.failure);
    }
    remove(run, step, node);
  }
  arrive(run, step, made);
  for (const [path, failure] of failures) failNode(run, run.track(path), failure);
}

function open(run: Run, step: string, node: PathNode, { through }: OpenForWriting): void {
  if (through === 'call' || (through === 'descriptor' && !node.held)) node.opens += 1;
  if (node.kind !== 'file') create(run, step, node, 'file');
  hold(run, node);
}

export function writeWhole(run: Run, step: string, node: PathNode): void {
  node.madeBy = step;
  node.opens += 1;
  adopt(run, step, node);
  create(run, step, node, 'file');
}

function hold(run: Run, node: PathNode): void {
  node.held = true;
  run.decisions.push({ type: 'held', path: node.path });
}

/** Entries that were put in place whole. Each counts as one open. */
export function arrive(run: Run, step: string, entries: readonly Entry[]): void {
  for (const { path, kind } of entries) {
    if (run.peek(path).config.excluded) continue;
    const node = run.track(path);
    if (kind === 'directory') {
      if (node.kind === 'missing') create(run, step, node, kind);
      continue;
    }
    adopt(run, step, node);
    if (!node.producers.includes(step) || node.phase.state === 'committed') continue;
    if (node.kind !== 'missing') discard(run, step, node, 'replaced');
    node.opens += 1;
    create(run, step, node, kind);
    if (kind === 'file') hold(run, node);
  }
}

export function appear(run: Run, step: string, { path, kind }: Entry): void {
  const node = run.track(path);
  node.awaitsWord = kind !== 'directory';
  adopt(run, step, node);
  create(run, step, node, kind);
}

/** The directories above a new entry exist too, whoever made them. */
function create(run: Run, step: string, node: PathNode, kind: Entry['kind']): void {
  const parent = node.path === '' ? undefined : run.track(parentOf(node.path));
  if (parent?.kind === 'missing') create(run, step, parent, 'directory');
  node.kind = kind;
  run.decisions.push({ type: 'created', path: node.path, kind });
  if (isReadyEarly(node)) run.decisions.push({ type: 'ready', path: node.path });
  run.touch(node);
  if (!parent) return;
  const name = baseName(node.path);
  if (!parent.entries?.has(name)) {
    (parent.entries ??= new Set()).add(name);
    parent.entryList?.push(name);
    if (parent.producers.length > 0)
      run.decisions.push({ type: 'entry', path: node.path, directory: parent.path });
  }
  if (parent.producers.length > 0 && parent.producers.every((other) => run.isAfter(step, other))) {
    (parent.lateEntries ??= new Set()).add(name);
  }
  run.touch(parent);
}

export function remove(run: Run, step: string, node: PathNode): void {
  if (node.kind === 'missing') return;
  const own = node.producers.includes(step);
  discard(run, step, node, 'removed');
  // Only a temporary file gets here committed: its name is free to be used again.
  if (own && node.phase.state === 'committed') {
    node.phase = { state: 'open' };
    node.opens = 0;
  }
  if (node.pending === 0) disown(run, node);

  const parent = run.track(parentOf(node.path));
  parent.entries?.delete(baseName(node.path));
  parent.lateEntries?.delete(baseName(node.path));
  if (parent.producers.includes(step) || own) {
    takeBack(run, step, parent, `removed ${shown(node.path)} after it was listed`);
  }
  if (!parent.readers) parent.entryList = undefined;
  run.touch(parent);
}

function discard(run: Run, step: string, node: PathNode, how: 'removed' | 'replaced'): void {
  takeBack(run, step, node, `${how} ${shown(node.path)} while it was being read`);
  node.kind = 'missing';
  node.held = node.awaitsWord = false;
  node.writers = how === 'removed' ? undefined : node.writers;
  run.decisions.push({ type: 'removed', path: node.path });
  run.touch(node);
}

/** A path that the config does not give to a step is nobody's once it is gone. */
function disown(run: Run, node: PathNode): void {
  if (node.adopted) {
    node.adopted = false;
    node.producers = node.config.producers;
    node.phase = run.phaseAfter(node.producers);
  }
  if (node.producers.length === 0 && !node.dependents) run.nodes.delete(node.path);
}

/** Fails those who streamed what a producer has now changed. Later readers wait for the commit. */
export function takeBack(run: Run, step: string, node: PathNode, what: string): void {
  if (!node.readers || node.takenBack !== undefined || node.phase.state !== 'open') return;
  node.takenBack = `step "${step}" ${what}; give ${shown(node.path)} "mode": "update"`;
  run.decisions.push({ type: 'revoked', path: node.path });
  run.changedPaths.push(node.path);
  const someHaveEnded = [...node.readers].some(
    (reader) => run.steps.get(reader)?.phase.state === 'ended',
  );
  for (const reader of node.readers) failForEarlyRead(run, reader, node.takenBack);
  // Otherwise no command would be left to exit with the error.
  if (someHaveEnded) failStep(run, step, `came too late: ${node.takenBack}`);
}
