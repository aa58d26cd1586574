// When the listing of a directory is complete.
import { isAheadOf } from './batch-order.js';
import type { Blocked, Listing } from './events.js';
import { baseName, childOf, parentOf } from './paths.js';
import { subtree } from './permissions.js';
import {
  awaitSteps,
  blockedOn,
  type Judgement,
  middleOf,
  PASS,
  suppliersOf,
  unreadable,
  waitsFor,
} from './reading.js';
import type { PathNode, Run } from './run.js';

const ENTRIES_PER_ANSWER = 256;

export function judgeListing(run: Run, step: string, { path, cursor }: Listing): Judgement {
  const node = run.peek(path);
  if (node.config.excluded) return PASS;
  if (node.takenBack !== undefined && node.readers?.has(step)) {
    return { verdict: 'failed', message: node.takenBack };
  }
  const obstacle = obstacleToEnd(run, step, node);
  if (obstacle?.verdict === 'failed' || cursor === undefined) return obstacle ?? PASS;

  const streams = node.config.asDirectory.mode === 'no_update' && node.takenBack === undefined;
  if (cursor === 0 && !(streams && obstacle)) {
    if (obstacle || !laterStepsWriteIn(run, step, path)) return obstacle ?? PASS;
    return { verdict: 'listed', omitted: madeByLaterSteps(run, step, node) };
  }
  const entries = (node.entryList ??= [...(node.entries ?? [])]);
  if (cursor < entries.length) {
    return { verdict: 'entries', names: entries.slice(cursor, cursor + ENTRIES_PER_ANSWER) };
  }
  return obstacle ?? { verdict: 'listed', omitted: entries };
}

function laterStepsWriteIn(run: Run, step: string, path: string): boolean {
  return run.workflow
    .producersOf({ text: path, isPattern: false })
    .some((other) => run.isAfter(other, step));
}

/** In a batch run these would not be there yet. */
function madeByLaterSteps(run: Run, step: string, directory: PathNode): string[] {
  const underWay = [...run.grants.values()].flatMap(({ pinned }) => pinned.map(({ path }) => path));
  const paths = Array.from(directory.entries ?? [], (name) => childOf(directory.path, name));
  return [...paths, ...underWay.filter((path) => path !== '' && parentOf(path) === directory.path)]
    .filter((path) => isAheadOf(run, step, run.peek(path)) || isLaterDirectory(run, step, path))
    .map(baseName);
}

/** Any step may come to share a directory, so it is a later step's only while no other has a hand in it. */
function isLaterDirectory(run: Run, step: string, path: string): boolean {
  const node = run.peek(path);
  const isLater = (other: string | undefined): boolean => run.isAfter(other, step);
  if (node.kind === 'missing' ? node.pending === 0 : node.kind !== 'directory') return false;
  if (!isLater(node.madeBy) || node.seenBy?.has(step)) return false;
  const declared = run.workflow.producersOf({ text: path, isPattern: false });
  if (![...declared, ...(node.seenBy ?? [])].every(isLater)) return false;
  return [...subtree(run, node)].every(
    ({ madeBy, writers = [] }) => isLater(madeBy ?? node.madeBy) && writers.every(isLater),
  );
}

function obstacleToEnd(run: Run, step: string, node: PathNode): Judgement | undefined {
  const waits = waitsFor(run, step, node);
  if (waits && node.phase.state === 'failed') return unreadable(node.path, node.phase.failure);
  if (waits && node.phase.state === 'open') return blockedOn(run, node, 'listing');

  // A committed directory gets nothing more from its own producers, but may from other steps.
  const committed = node.phase.state === 'committed';
  const mayAdd = (producer: string): boolean =>
    producer !== step && !(committed && node.producers.includes(producer));
  const candidates: (Judgement | undefined)[] = [];
  if (node.config.consumers.includes(step)) {
    const producers = suppliersOf(run, step, { text: node.path, isPattern: false });
    candidates.push(awaitSteps(run, node.path, 'listing', producers.filter(mayAdd)));
  }
  for (const { path, producers } of run.workflow.expectedIn(step, node.path)) {
    if (path !== undefined && (run.nodes.get(path)?.kind ?? 'missing') !== 'missing') continue;
    candidates.push(awaitSteps(run, node.path, 'listing', producers.filter(mayAdd)));
  }
  return (
    candidates.find((candidate) => candidate?.verdict === 'failed') ??
    middleOf(candidates.filter((candidate): candidate is Blocked => candidate !== undefined))
  );
}
