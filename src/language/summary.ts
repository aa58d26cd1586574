// Every name in the streams and rules of a config, with what holds for it.

import { uniqueBy } from './collections.js';
import { bareName } from './declarations.js';
import { Glob } from './glob.js';
import type { Name, PathRules, Workflow } from './model.js';
import { inOrder } from './step-graph.js';
import { StreamIndex } from './stream-index.js';
import type { Analysis } from './workflow.js';

/** For a pattern: the steps with any match, and the rules of a match that nothing else names. */
export interface NameSummary extends PathRules {
  readonly name: Name;
  /** Whether the config shows that it is a directory. */
  readonly isDirectory: boolean;
}

export function summarise(analysis: Analysis, workflow: Workflow): NameSummary[] {
  const { declared, mayBeDirectory, comparisons } = analysis;
  const steps = [...workflow.steps.values()];
  const stepsUsing = (side: 'inputs' | 'outputs'): ((name: Name) => string[]) => {
    const streams = steps.map((step) => step[side]);
    const index = new StreamIndex(streams, mayBeDirectory, comparisons);
    return (name) =>
      inOrder([...index.covering(name), ...index.below(name)]).map((step) => steps[step]!.name);
  };
  const [producersOf, consumersOf] = [stepsUsing('outputs'), stepsUsing('inputs')];

  const mentions = [
    ...declared.steps.flatMap(({ inputs, outputs }) => [...inputs, ...outputs]),
    ...declared.rules.flatMap(({ names }) => names),
  ];
  const directories = new Set(mentions.filter((it) => it.isDirectory).map(({ text }) => text));
  return uniqueBy(mentions, ({ text }) => text).map((mention) => {
    const name = bareName(mention);
    const rules = workflow.resolve(name.isPattern ? new Glob(name.text).typicalMatch() : name.text);
    const summary = { name, isDirectory: directories.has(name.text), ...rules };
    if (!name.isPattern || rules.excluded) return summary;
    return { ...summary, producers: producersOf(name), consumers: consumersOf(name) };
  });
}
