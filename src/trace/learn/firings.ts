// Learns from the firings of a HyperFlow workflow. Its signals order them, so all that rules can
// change is how early a file's signal goes out.
import type { Observations } from '../../protocol/recording.js';
import { configOf, type Learned } from './config.js';
import { cautious, Draft, type Rule } from './draft.js';
import { ruleFor } from './file-rule.js';
import { commitTime, criticalTime, type Need, needsOf } from './prediction.js';
import { Firings, type RecordedFiring } from './recorded-firings.js';
import { changes, isTemporary } from './shared-files.js';

interface Subject {
  readonly name: string;
  /** Canonical. */
  readonly dir: string;
  /** The paths whose signals some process takes. */
  readonly awaited: ReadonlySet<string>;
  /** Those in the workflow's `outs`. */
  readonly final: ReadonlySet<string>;
  readonly isCollection: (path: string) => boolean;
}

const COLLECTION: Rule = {
  commit: { kind: 'on_termination' },
  mode: 'no_update',
  reason: 'the earlier config made it a collection, with a signal for each entry',
};

function draftOf(
  subject: Subject,
  all: readonly RecordedFiring[],
  firings: Firings,
  { paths }: Observations,
): Draft {
  const steps = all.filter(({ outs, process }) => outs && /^\P{Cc}+$/u.test(process));
  const draft = new Draft([...new Set(steps.map(({ process }) => process))]);
  const reasons = firings.awaitedToTheEnd();
  for (const [path, { kind, uses }] of paths) {
    const output = firings.outputOf(path);
    const [first] = uses;
    const maker = first && firings.processOf(first.step);
    if (first && output?.path !== path && kind !== 'directory' && isTemporary(uses)) {
      if (maker !== undefined && draft.inputs.has(maker))
        draft.temporaries.set(path, { ...first, step: maker });
      continue;
    }
    const use = output && firings.useOf(output.firing, path);
    if (!output || !use || !changes(use) || !draft.inputs.has(output.firing.process)) continue;
    const isDirectory = kind === 'directory';
    const isCollection =
      paths.get(output.path)?.kind === 'directory' && subject.isCollection(output.path);
    if (output.path !== path && (isDirectory || !isCollection)) continue;
    const reason = reasons.get(output.firing.name);
    const asFile = reason === undefined ? ruleFor(use) : cautious(reason);
    const asDirectory = isCollection ? COLLECTION : cautious('a directory');
    const isAwaited = subject.awaited.has(output.path);
    draft.outputs.set(path, {
      producers: [output.firing.process],
      isDirectory,
      isAwaited,
      rule: isDirectory ? asDirectory : asFile,
      permanent: output.path === path && (!isAwaited || subject.final.has(path)),
    });
  }
  for (const { process, ins } of steps)
    for (const path of ins)
      if (draft.outputs.has(path) || paths.get(path)?.kind === 'file')
        draft.addInput(process, path);
  return draft;
}

function needsBy(draft: Draft, all: readonly RecordedFiring[], firings: Firings): Need[] {
  return all.flatMap((firing) => {
    const { name: step, start: at } = firing;
    const needs: Need[] = [];
    for (const path of firing.ins) {
      const [rule, producer] = [draft.outputs.get(path)?.rule, firings.outputOf(path)?.firing];
      const source = producer && firings.useOf(producer, path);
      if (!rule || !source) continue;
      const isEarly = firing.outs && rule.mode === 'no_update';
      const use = firings.useOf(firing, path);
      needs.push({
        step,
        at,
        of: source.step,
        until: isEarly ? source.written : commitTime(source, rule),
      });
      if (use) needs.push(...needsOf(use, source, rule));
    }
    const producers = new Set(needs.map(({ of }) => of));
    const others = firing.causes.filter((cause) => !producers.has(cause));
    return [...needs, ...others.map((of) => ({ step, at, of }))];
  });
}

/** `all` are by their start. @throws LearnError */
export function learnFromFirings(
  subject: Subject,
  all: readonly RecordedFiring[],
  observations: Observations,
): Learned {
  const firings = new Firings(all, observations);
  const draft = draftOf(subject, all, firings, observations);
  const config = configOf(draft, { ...subject, paths: observations.paths, isOrdered: false });
  return { ...config, criticalMs: criticalTime(all, needsBy(draft, all, firings)) };
}
