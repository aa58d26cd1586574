// Rules and settings for names that the steps' streams do not account for.

import { obtain } from './collections.js';
import type { DeclaredRule, DeclaredStep, Mention } from './declarations.js';
import { quote, type Report } from '../text/diagnostics.js';
import type { Name } from './model.js';
import { StreamIndex } from './stream-index.js';
import type { Analysis } from './workflow.js';

function indexOver(names: readonly Name[], analysis: Analysis): StreamIndex {
  return new StreamIndex([names], analysis.mayBeDirectory, analysis.comparisons);
}

function indexOfAll(side: 'inputs' | 'outputs', analysis: Analysis): StreamIndex {
  return indexOver(
    analysis.declared.steps.flatMap((step) => step[side]),
    analysis,
  );
}

function overlaps(index: StreamIndex, name: Name): boolean {
  if (index.covering(name).length > 0 || index.below(name).length > 0) return true;
  // That "*.dat" could match something below a path does not show that the path is used.
  return name.isPattern && index.reaching(name).length > 0;
}

/** The names in rules that their step does not list as outputs, word for word. */
function unlistedNames(rules: readonly DeclaredRule[]): Map<DeclaredStep, Mention[]> {
  const listed = new Map<DeclaredStep, Set<string>>();
  const unlisted = new Map<DeclaredStep, Mention[]>();
  for (const { step, names, entryCount } of rules) {
    const outputs = obtain(listed, step, () => new Set(step.outputs.map(({ text }) => text)));
    for (const name of names.filter(({ text }) => !outputs.has(text))) {
      const isDirectory = name.isDirectory || entryCount !== undefined;
      obtain(unlisted, step, (): Mention[] => []).push({ ...name, isDirectory });
    }
  }
  return unlisted;
}

/**
 * A rule shows that its step writes the name, unless the config says who does or that the step
 * reads it. Without a producer, its readers would not wait at all.
 */
export function adoptRuledOutputs(analysis: Analysis, report: Report): void {
  const allOutputs = indexOfAll('outputs', analysis);
  const allInputs = indexOfAll('inputs', analysis);
  for (const [step, names] of unlistedNames(analysis.declared.rules)) {
    const outputs = indexOver([...step.outputs], analysis);
    const inputs = indexOver(step.inputs, analysis);
    for (const name of names) {
      if (analysis.exclusions.hasAllOf(name) || outputs.covering(name).length > 0) continue;
      if (overlaps(outputs, name)) {
        if (name.isDirectory) step.filledDirectories.push(name);
        continue;
      }
      const [stepName, text] = [quote(step.name), quote(name.text)];
      const unlisted = `step ${stepName} has a rule for ${text} but does not list it as an output`;
      if (overlaps(allOutputs, name)) {
        report.warn(name.offset, `${unlisted}; move the rule to the step that writes it`);
      } else if (overlaps(inputs, name)) {
        report.warn(name.offset, `no step writes ${text}, so its rule has no effect; remove it`);
      } else {
        step.outputs.push(name);
        const fault = overlaps(allInputs, name) ? unlisted : `no step reads or writes ${text}`;
        const fix = `it is taken as an output of ${stepName}: add it to "output_stream"`;
        report.warn(name.offset, `${fault}; ${fix}`);
      }
    }
  }
}

/** An excluded file never commits, and to wait for the others alone would commit too early. */
export function dropExcludedTriggers({ declared, exclusions }: Analysis, report: Report): void {
  declared.rules = declared.rules.map((rule) => {
    const excluded = rule.awaited.find((name) => exclusions.hasAllOf(name));
    if (!excluded) return rule;
    const fault = `on_file waits for ${quote(excluded.text)}, which is excluded`;
    report.warn(excluded.offset, `${fault}, so on_termination holds; stop excluding it`);
    return { ...rule, commit: { kind: 'on_termination' }, awaited: [] };
  });
}

export function warnOfUnusedNames(analysis: Analysis, report: Report): void {
  const { rules, exclude, permanent, storage, homeNodes } = analysis.declared;
  const outputs = indexOfAll('outputs', analysis);
  const inputs = indexOfAll('inputs', analysis);
  const settings = [
    // A pattern such as "*.tmp" is excluded for the very files that no step declares.
    ...exclude.filter(({ isPattern }) => !isPattern),
    ...permanent,
    ...[...storage, ...homeNodes].map(({ name }) => name),
  ];
  for (const name of settings) {
    if (overlaps(outputs, name) || overlaps(inputs, name)) continue;
    const fix = "check its spelling and directory, or add it to a step's streams";
    report.warn(name.offset, `no step reads or writes ${quote(name.text)}; ${fix}`);
  }
  for (const name of rules.flatMap(({ awaited }) => awaited)) {
    if (overlaps(outputs, name)) continue;
    const fault = `on_file waits for ${quote(name.text)}, which no step writes`;
    report.warn(name.offset, `${fault}; add it to a step's "output_stream"`);
  }
}
