// A step that clears away an earlier run's files has nothing to do in a clean directory. The next
// run may find them there, so what is learned must not depend on whether the recorded one did.
import { parentOf } from '../../coordinator/index.js';
import type { PathHistory, Use } from '../../protocol/recording.js';
import { escaped } from './families.js';
import { changes, isTemporary } from './shared-files.js';

type Paths = ReadonlyMap<string, PathHistory>;

/** A shell passes on a wildcard that has no match. */
function wildcardOf(path: string): RegExp | undefined {
  if (!/[*?[]/.test(path)) return undefined;
  const source = path
    .split(/(\*|\?|\[[^/\]]+\])/)
    .map((part, i) => (i % 2 === 0 ? escaped(part) : part === '*' ? '[^/]*' : '[^/]'));
  return new RegExp(`^${source.join('')}$`);
}

/** Those that write no file and use none of another step's. What they look for, they may remove. */
function preparingSteps(paths: Paths, steps: readonly string[]): Set<string> {
  const preparing = new Set(steps);
  for (const { uses } of paths.values()) {
    const start = uses.findIndex(({ written }) => written !== undefined);
    if (start >= 0) for (const { step } of uses.slice(start)) preparing.delete(step);
  }
  return preparing;
}

/** Leaves out what was in a directory that is cleared away: all of it waits for the directory. */
function withoutOldEntries(paths: Paths): Map<string, PathHistory> {
  const kept = new Map(paths);
  for (const [path, { kind, uses }] of paths) {
    const [use, ...others] = uses;
    const [above] = paths.get(parentOf(path))?.uses ?? [];
    if (!use?.found || use.left || use.takenBack || use.read !== undefined) continue;
    if (above?.step !== use.step || above.removed === undefined) continue;
    if (others.length > 0) kept.set(path, { kind, uses: others });
    else kept.delete(path);
  }
  return kept;
}

/** The histories with a removal by each step that would clear away a later one's path. */
export function withClearing(recorded: Paths, steps: readonly string[]): Paths {
  const paths = withoutOldEntries(recorded);
  const preparing = preparingSteps(paths, steps);
  const clears = ({ step, missed, triedToRemove }: Use): boolean =>
    !!triedToRemove || (!!missed && preparing.has(step));
  const empties = ({ step, listed, listedAsImport, removed }: Use): boolean =>
    listed !== undefined && !listedAsImport && removed === undefined && preparing.has(step);
  const wildcards = [...paths].flatMap(([path, { kind, uses }]) => {
    const wildcard = kind === undefined ? wildcardOf(path) : undefined;
    return wildcard ? uses.filter(clears).map((use) => ({ wildcard, use })) : [];
  });

  for (const [path, { kind, uses }] of paths) {
    const maker = uses.find(({ written, madeDirectory }) => written ?? madeDirectory);
    if (!maker || (maker.isPrivate && isTemporary(uses))) continue;
    if (uses.some(({ read }) => read !== undefined && read < maker.first)) continue;
    const clearer = [
      ...uses.filter(clears),
      ...wildcards.flatMap(({ wildcard, use }) => (wildcard.test(path) ? use : [])),
      ...(recorded.get(parentOf(path))?.uses.filter(empties) ?? []),
    ].find(({ step }) => steps.indexOf(step) < steps.indexOf(maker.step));
    if (!clearer) continue;
    const { step, first } = clearer;
    const own = uses.find((use) => use.step === step);
    if (maker.found || (own && changes(own))) continue;
    const use: Use = { step, first, found: true, left: false, removed: first, opens: 0 };
    const others = uses.filter((other) => other !== own);
    paths.set(path, { kind, uses: [use, ...others].sort((a, b) => a.first - b.first) });
  }
  return paths;
}
