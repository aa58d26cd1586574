// From a draft to a checked config, with the widest wildcards that keep its meaning.
import { parentOf } from '../../coordinator/index.js';
import { ConfigError, parseWorkflow } from '../../language/index.js';
import type { PathHistory } from '../../protocol/recording.js';
import { type Draft, LearnError } from './draft.js';
import { Families, FOLDINGS } from './families.js';
import { type Explanation, Naming } from './naming.js';

export interface Learned {
  /** Strict JSON. */
  readonly text: string;
  readonly explanations: readonly Explanation[];
  readonly notes: readonly string[];
  /** How long the run would take with as many cores as it can use. */
  readonly criticalMs: number;
}

interface Settings {
  readonly name: string;
  /** Canonical. */
  readonly dir: string;
  readonly paths: ReadonlyMap<string, PathHistory>;
  /** Whether no step may depend on a later one. */
  readonly isOrdered: boolean;
}

function knownPaths(draft: Draft, paths: Settings['paths']): Set<string> {
  const used = [
    draft.outputs.keys(),
    draft.temporaries.keys(),
    draft.unnamed,
    ...draft.inputs.values(),
  ];
  const directories = [...paths].flatMap(([path, { kind }]) => (kind === 'directory' ? path : []));
  const known = new Set([...used.flatMap((some) => [...some]), ...directories]);
  for (const path of known) known.add(parentOf(path));
  return known;
}

/** Wildcards that cover no wrong path may still overlap each other, and tie steps together. */
function faultOf(text: string, draft: Draft, { dir, isOrdered }: Settings): string | undefined {
  try {
    const { workflow } = parseWorkflow(text, { file: 'the learned config', dir });
    const position = new Map(draft.steps.map((step, i) => [step, i]));
    const isLater = (other: string, i: number): boolean => (position.get(other) ?? 0) > i;
    const step = draft.steps.find(
      (name, i) => isOrdered && workflow.dependenciesOf(name).some((other) => isLater(other, i)),
    );
    return step && `step "${step}" would depend on a later step; give each step paths of its own`;
  } catch (error) {
    if (error instanceof ConfigError) return error.message;
    throw error;
  }
}

/** @throws LearnError */
export function configOf(draft: Draft, settings: Settings): Omit<Learned, 'criticalMs'> {
  const known = knownPaths(draft, settings.paths);
  let fault: string | undefined;
  for (const folding of FOLDINGS) {
    const naming = new Naming(draft, new Families(known, folding));
    const text = naming.text(settings.name);
    fault = faultOf(text, draft, settings);
    if (fault !== undefined) continue;
    naming.shareRules();
    return { text, ...naming.explain() };
  }
  throw new LearnError(fault);
}
