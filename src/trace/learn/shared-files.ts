// Who produces and who consumes one file, from the steps' uses of it in their order.
import type { Use } from '../../protocol/recording.js';
import { cautious, type Draft, type Rule } from './draft.js';
import { ruleFor } from './file-rule.js';
import type { Order } from './order.js';

export function changes({ written, removed, madeDirectory }: Use): boolean {
  return (written ?? removed ?? madeDirectory) !== undefined;
}

export function isTemporary(uses: readonly Use[]): boolean {
  const [use, other] = uses;
  return !!use?.takenBack && !other && !use.left && use.read === undefined && !use.keptContent;
}

/** The steps that change it one after the other, before any step reads the result. */
function producersAmong(uses: readonly Use[]): Use[] {
  // Later steps may need the mode, as to run a script.
  const makes = (use: Use): boolean =>
    use.written !== undefined || (!!use.changedMode && use.left && use !== uses.at(-1));
  const takesPart = (use: Use): boolean => changes(use) || makes(use);
  const start = uses.findIndex(takesPart);
  const first = uses[start];
  if (!first) return [];
  const onlyRemoves = !makes(first);
  const isInput = uses
    .slice(0, start)
    .some(({ read, found }) => read !== undefined || (found && onlyRemoves));
  if (isInput || (onlyRemoves && start === uses.length - 1)) return [];
  const end = uses.findIndex((use, i) => i > start && !takesPart(use));
  const run = uses.slice(start, end < 0 ? undefined : end);
  // Those that only remove it in the end are consumers.
  return run.slice(0, Math.max(0, run.findLastIndex(makes)) + 1);
}

function ruleOfOnly(producer: Use, uses: readonly Use[]): Rule {
  const changer = uses.find((use) => use.first > producer.first && changes(use));
  return changer && producer.isRevisited
    ? cautious(`its producer comes back to it, and step "${changer.step}" changes it`)
    : ruleFor(producer);
}

function draftProducers(
  draft: Draft,
  order: Order,
  path: string,
  uses: readonly Use[],
  producers: readonly Use[],
): void {
  const [first, second] = producers as [Use, ...Use[]];
  const last = uses.at(-1) as Use;
  const isFinal =
    changes(last) || !uses.some(({ read }) => read !== undefined && read > first.first);
  const maker = producers.at(-1) as Use;
  const isCleared =
    !!second && producers.every((use) => use === maker || !(use.written ?? use.changedMode));
  // `--clean` must not remove one of the workflow's own inputs.
  const wasGiven = first.found && !!(first.read ?? (first.keptContent || first.changedMode));
  draft.outputs.set(path, {
    producers: producers.map(({ step }) => step),
    isCleared,
    rule:
      second && !isCleared
        ? cautious('its producers take turns; exclude it if their order does not matter')
        : ruleOfOnly(maker, uses),
    permanent: last.left && (isFinal || wasGiven),
  });
  for (const { step } of uses.slice(0, uses.indexOf(first))) order.declare(step, first.step, path);
  // That orders two producers, but would put three in a circle.
  if (second && producers.length === 2 && !isCleared) draft.addInput(second.step, path);
  producers
    .slice(1)
    .forEach(({ step }, i) => order.declare((producers[i] as Use).step, step, path));
}

export function draftFile(draft: Draft, order: Order, path: string, uses: readonly Use[]): void {
  if (isTemporary(uses)) return void draft.temporaries.set(path, uses[0] as Use);
  const producers = producersAmong(uses);
  const lastProducer = producers.at(-1);
  if (lastProducer) draftProducers(draft, order, path, uses, producers);

  const consumers = uses.slice(lastProducer ? uses.indexOf(lastProducer) + 1 : 0);
  const isChanged = consumers.some(changes);
  for (const [i, use] of consumers.entries()) {
    if (lastProducer || isChanged || use.read !== undefined) draft.addInput(use.step, path);
    if (!changes(use)) continue;
    // The daemon holds a change back for the earlier consumers, unless nothing tells it of the open.
    const isUnguarded = !lastProducer && use.keptContent;
    for (const { step } of consumers.slice(0, i)) {
      order.declare(step, use.step, path);
      if (isUnguarded) order.enforce(step, use.step, path, use.first);
    }
    for (const later of consumers.slice(i + 1)) {
      order.enforce(use.step, later.step, path, later.first);
      if (changes(later)) break;
    }
  }
}
