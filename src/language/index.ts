// CAPIO-CL text to a checked, resolved model.

import { CapioDir } from './capio-dir.js';
import { checkCircles } from './check-circles.js';
import { checkShape } from '../text/check-shape.js';
import { checkTies } from './check-ties.js';
import { adoptRuledOutputs, dropExcludedTriggers, warnOfUnusedNames } from './check-usage.js';
import { Report, type Diagnostic } from '../text/diagnostics.js';
import { directoryTestFor } from './directories.js';
import { Exclusions } from './exclusions.js';
import { parseJson } from '../text/json-tree.js';
import { LayeredWorkflow } from './layers.js';
import { Budget, CONFIG_FILE, LIMITS } from './limits.js';
import type { Workflow } from './model.js';
import { readConfig } from './read-config.js';
import { Resolver } from './resolver.js';
import { decodeSource, readSource } from '../text/source.js';
import { summarise, type NameSummary } from './summary.js';
import { IndexedWorkflow, type Analysis } from './workflow.js';

export { ConfigError, formatDiagnostic, type Diagnostic } from '../text/diagnostics.js';
export { literalName } from './glob.js';
export type * from './model.js';
export type { NameSummary } from './summary.js';

export interface LoadedWorkflow {
  readonly workflow: Workflow;
  /** The config, decoded. */
  readonly text: string;
  readonly warnings: Diagnostic[];
  /** Every name in the streams and rules, excluded ones too, with what holds for it. */
  readonly summarise: () => NameSummary[];
}

/**
 * @param options.dir The canonical absolute CAPIO_DIR.
 * @param options.prefix The absolute path at which relative ones start. Default: CAPIO_DIR.
 * @throws ConfigError with every error found, also when the file cannot be read.
 */
export function loadWorkflow(
  file: string,
  options: { dir: string; prefix?: string },
): LoadedWorkflow {
  return parseWorkflow(readSource(file, CONFIG_FILE), { file, ...options });
}

/**
 * @param options.file How diagnostics refer to the source.
 * @param options.dir The canonical absolute CAPIO_DIR.
 * @throws ConfigError with every error found.
 */
export function parseWorkflow(
  source: string | Uint8Array,
  options: { file: string; dir: string; prefix?: string },
): LoadedWorkflow {
  const text = decodeSource(source, options.file, CONFIG_FILE);
  const report = new Report(options.file, text);
  const root = parseJson(text, report, CONFIG_FILE);
  checkShape('capio-cl', root, report);
  const declared = readConfig(root, new CapioDir(options.dir, options.prefix), report);

  const budget = (limit: number, fault: string): Budget =>
    new Budget(limit, () => report.fail(root.offset, fault));
  const comparisons = budget(
    LIMITS.comparisons,
    'too many names overlap to compare them all; give each pattern its own start or end',
  );
  const edges = budget(
    LIMITS.dependencies,
    `more than ${LIMITS.dependencies} dependencies between steps; run like steps as ranks of one`,
  );
  const analysis: Analysis = {
    declared,
    comparisons,
    exclusions: new Exclusions(declared.exclude, comparisons),
    mayBeDirectory: directoryTestFor(declared, comparisons),
  };

  dropExcludedTriggers(analysis, report);
  adoptRuledOutputs(analysis, report);
  warnOfUnusedNames(analysis, report);
  checkTies(analysis, report);
  const resolver = new Resolver(declared, analysis.exclusions, comparisons);
  checkCircles(analysis, resolver, report);
  const warnings = report.conclude();

  const workflow = new IndexedWorkflow(analysis, resolver, edges);
  comparisons.lift();
  return { workflow, text, warnings, summarise: () => summarise(analysis, workflow) };
}

export interface Addition {
  /** The text of a config. Its name is ignored. */
  readonly config: string;
  /** See `Layer`. */
  readonly binds: boolean;
  readonly dir: string;
}

/** The daemon tries an addition before it records it, and need not pay for it twice. */
let lastExtension:
  { readonly base: Workflow; readonly addition: Addition; readonly result: Workflow } | undefined;

/** @throws ConfigError */
export function extendWorkflow(base: Workflow, addition: Addition): Workflow {
  const { config, binds, dir } = addition;
  const last = lastExtension;
  if (last?.base === base && last.addition.config === config && last.addition.binds === binds)
    return last.result;
  const parse = (text: string): Workflow =>
    parseWorkflow(text, { file: '(added config)', dir }).workflow;
  const result = new LayeredWorkflow(base, { workflow: parse(config), binds }, (graph) =>
    parse(JSON.stringify(graph)),
  );
  lastExtension = { base, addition, result };
  return result;
}
