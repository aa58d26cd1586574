// Learns from steps that ran one after another, and that will all start at once.
import { isWithin, shown } from '../../coordinator/index.js';
import { looksLikeLibrary } from '../../coordinator/inputs.js';
import type { Observations, PathHistory, Sweep, Use } from '../../protocol/recording.js';
import type { TimedStep } from '../../protocol/timeline.js';
import { withClearing } from './clearing.js';
import { configOf, type Learned } from './config.js';
import { Directories } from './directories.js';
import { Draft } from './draft.js';
import { Order } from './order.js';
import { criticalTime, type Need, needsOf } from './prediction.js';
import { changes, draftFile } from './shared-files.js';

function covers({ path: root, by }: Sweep, path: string): boolean {
  // The loader looks for libraries in the program's own directory and wherever it is told to.
  return by === 'loader' ? looksLikeLibrary(path) || path === root : isWithin(path, root);
}

/** Takes a step to have read all the earlier steps' files that it may have read unseen. */
function withSweeps({ paths, sweeps }: Observations, draft: Draft): Map<string, PathHistory> {
  const guessed = new Map(paths);
  for (const sweep of sweeps) {
    const { step, at, by } = sweep;
    for (const [path, { kind, uses }] of guessed) {
      const earlier = uses.filter(({ first }) => first < at);
      const isThere = earlier.at(-1)?.left && earlier.some(({ written }) => written !== undefined);
      if (!isThere || !covers(sweep, path) || uses.some((use) => use.step === step)) continue;
      const use: Use = { step, first: at, found: true, left: true, whole: at, opens: 0 };
      guessed.set(path, { kind, uses: [...earlier, use, ...uses.slice(earlier.length)] });
      if (by === 'program')
        draft.notes.add(
          `step "${step}" runs a program that the shim cannot see into, so all the earlier steps' files are its inputs; remove those that it does not read`,
        );
    }
  }
  return guessed;
}

/** As `make` and `rsync` do with a file that is up to date. */
function noteSkippedWork(draft: Draft, paths: ReadonlyMap<string, PathHistory>): void {
  const noted = new Set<string>();
  for (const [path, { kind, uses }] of paths) {
    const [first] = uses;
    const reader = uses.find(({ read }) => read !== undefined);
    if (kind !== 'file' || !first || !reader || reader === first) continue;
    if (noted.has(first.step) || uses.some(changes)) continue;
    noted.add(first.step);
    draft.notes.add(
      `step "${first.step}" only looked at ${shown(path)}, which step "${reader.step}" reads; if it makes that file in other runs, remove it and learn again`,
    );
  }
}

function needsBy(draft: Draft, paths: ReadonlyMap<string, PathHistory>): Need[] {
  const needs: Need[] = [];
  for (const [path, { producers, rule, complete, isDirectory }] of draft.outputs) {
    const uses = paths.get(path)?.uses ?? [];
    let source: Use | undefined;
    for (const use of uses) {
      if (source && !isDirectory) needs.push(...needsOf(use, source, rule));
      if (source && use.listed !== undefined)
        needs.push({ step: use.step, at: use.listed, of: source.step, until: complete });
      if (producers.includes(use.step)) source = use;
    }
  }
  for (const { step, directory, producer } of draft.listings) {
    const at = paths.get(directory)?.uses.find((use) => use.step === step)?.listed ?? 0;
    needs.push({ step, at, of: producer });
  }
  return needs;
}

/** `dir` is canonical. @throws LearnError */
export function learnFromSteps(
  { name, dir }: { readonly name: string; readonly dir: string },
  steps: readonly TimedStep[],
  observations: Observations,
): Learned {
  const draft = new Draft(steps.map((step) => step.name));
  const paths = withClearing(withSweeps(observations, draft), draft.steps);
  noteSkippedWork(draft, paths);
  const order = new Order(draft, paths);
  for (const [path, { kind, uses }] of paths)
    if (kind !== undefined && kind !== 'directory') draftFile(draft, order, path, uses);
  new Directories(draft, order, paths, steps).draftAll();
  order.apply();
  const config = configOf(draft, { name, dir, paths, isOrdered: true });
  return { ...config, criticalMs: criticalTime(steps, needsBy(draft, paths)) };
}
