// All that the config says about one path, by the order of precedence.

import { obtain, remember } from './collections.js';
import {
  commitKey,
  type Declarations,
  type DeclaredRule,
  type Mention,
  type Setting,
} from './declarations.js';
import type { Exclusions } from './exclusions.js';
import type { Budget } from './limits.js';
import type { CommitRule, HomeNodePolicy, Name, PathRules, Rules } from './model.js';
import { highest, NameTable, type Cover } from './name-table.js';

const ANSWERS_KEPT = 1024;
const ON_TERMINATION: CommitRule = { kind: 'on_termination' };
const DEFAULTS: Rules = { commit: ON_TERMINATION, mode: 'update' };

const EXCLUDED: PathRules = {
  excluded: true,
  producers: [],
  consumers: [],
  asFile: DEFAULTS,
  asDirectory: DEFAULTS,
  permanent: false,
  storage: 'default',
  homeNode: { kind: 'create' },
};

interface Role {
  /** An index into the steps. */
  readonly step: number;
  readonly side: 'input' | 'output' | 'filled directory';
}

interface Candidate {
  readonly rule: DeclaredRule;
  readonly rank: number;
  /** Whether the rule names the path itself, and not a directory above it. */
  readonly namesPath: boolean;
}

/**
 * Since `*` crosses `/`, a pattern for directories matches what is in them too. The directory that
 * it names is its outermost match.
 */
function outermost<V>(covers: readonly Cover<V>[]): Set<Cover<V>> {
  return new Set(new Map(covers.map((cover) => [cover.entry, cover])).values());
}

function fileRules({ rule: { commit, mode } }: Candidate): Rules {
  return { commit, mode };
}

function directoryRules({ rule: { commit, entryCount, mode }, namesPath }: Candidate): Rules {
  if (namesPath && entryCount !== undefined) {
    return { commit: { kind: 'n_files', count: entryCount }, mode };
  }
  return { commit: commit.kind === 'on_close' ? ON_TERMINATION : commit, mode };
}

function mostCautious(tied: readonly Rules[]): Rules {
  if (tied.length === 0) return DEFAULTS;
  return tied.reduce((a, b) => ({
    commit: commitKey(a.commit) === commitKey(b.commit) ? a.commit : ON_TERMINATION,
    mode: a.mode === b.mode ? a.mode : 'update',
  }));
}

function tableOf<V>(settings: readonly Setting<V>[], budget: Budget): NameTable<V> {
  return new NameTable(
    settings.map(({ name, value }) => [name, value]),
    budget,
  );
}

function winners<V>(table: NameTable<V>, path: string): V[] {
  return highest(table.covering(path)).flatMap(({ entry }) => entry.values);
}

export class Resolver {
  private readonly stepNames: readonly string[];
  private readonly roles: NameTable<Role>;
  private readonly rules: NameTable<Setting<DeclaredRule>>;
  private readonly permanent: NameTable<true>;
  private readonly storage: NameTable<'memory' | 'fs'>;
  private readonly homeNodes: NameTable<HomeNodePolicy>;
  private readonly tables: readonly NameTable<unknown>[];
  private readonly resolved = new Map<string, PathRules>();
  private last?: { readonly path: string; readonly rules: PathRules };

  constructor(
    declared: Declarations,
    private readonly exclusions: Exclusions,
    private readonly budget: Budget,
  ) {
    const all = <V>(names: readonly Mention[], value: V): Setting<V>[] =>
      names.map((name) => ({ name, value }));
    const roles = declared.steps.flatMap(({ inputs, outputs, filledDirectories }, step) => [
      ...all<Role>(inputs, { step, side: 'input' }),
      ...all<Role>(outputs, { step, side: 'output' }),
      ...all<Role>(filledDirectories, { step, side: 'filled directory' }),
    ]);
    const rules = declared.rules.flatMap((rule) => all(rule.names, rule));
    this.stepNames = declared.steps.map(({ name }) => name);
    this.roles = tableOf(roles, budget);
    this.rules = new NameTable(
      rules.map((setting) => [setting.name, setting]),
      budget,
    );
    this.permanent = tableOf(all(declared.permanent, true), budget);
    this.storage = tableOf(declared.storage, budget);
    this.homeNodes = tableOf(declared.homeNodes, budget);
    this.tables = [this.roles, this.rules, this.permanent, this.storage, this.homeNodes].filter(
      (table) => !table.isEmpty,
    );
  }

  /** The paths of a directory that match the same names share one answer. */
  resolve(path: string): PathRules {
    if (path === this.last?.path) return this.last.rules;
    if (this.exclusions.hasPath(path)) return EXCLUDED;
    let key = path.slice(0, path.lastIndexOf('/') + 1);
    for (const table of this.tables)
      for (const { name } of table.matching(path)) key += `\0${name.text}`;
    const rules = remember(this.resolved, ANSWERS_KEPT, key, () => this.workOut(path));
    this.last = { path, rules };
    return rules;
  }

  private workOut(path: string): PathRules {
    const { producers, consumers } = this.stepsOf(path);
    const candidates = this.candidatesFor(path);
    const storage = winners(this.storage, path);
    return {
      excluded: false,
      producers: producers.map((step) => this.stepNames[step]!),
      consumers: consumers.map((step) => this.stepNames[step]!),
      asFile: mostCautious(candidates.map(fileRules)),
      asDirectory: mostCautious(candidates.map(directoryRules)),
      permanent: this.permanent.covering(path).length > 0,
      storage: storage.includes('fs') ? 'fs' : (storage[0] ?? 'default'),
      homeNode: winners(this.homeNodes, path)[0] ?? EXCLUDED.homeNode,
    };
  }

  mayBeInMemory(name: Name): boolean {
    return !this.storage.meeting(name, ({ values }) => values.includes('memory')).next().done;
  }

  /** Indices into the steps, in order. Does not look at exclusions. */
  stepsOf(path: string): { producers: number[]; consumers: number[] } {
    const covers = this.roles.covering(path);
    const ranks = new Map<number, { input: number; output: number }>();
    const named = outermost(covers);
    for (const cover of covers) {
      this.budget.spend(cover.entry.values.length);
      for (const { step, side } of cover.entry.values) {
        if (side === 'filled directory' && !(cover.matched === path && named.has(cover))) continue;
        const best = obtain(ranks, step, () => ({ input: -1, output: -1 }));
        const stream = side === 'input' ? 'input' : 'output';
        best[stream] = Math.max(best[stream], cover.rank);
      }
    }
    const steps = [...ranks].sort(([a], [b]) => a - b);
    return {
      producers: steps.filter(([, { input, output }]) => output >= input).map(([step]) => step),
      consumers: steps.filter(([, { input, output }]) => input >= output).map(([step]) => step),
    };
  }

  /** The rule whose commit holds for a file at `path`, unless rules disagree or there is none. */
  commitRuleOf(path: string): DeclaredRule | undefined {
    const candidates = this.candidatesFor(path);
    const { commit } = mostCautious(candidates.map(fileRules));
    return candidates.find(({ rule }) => rule.commit === commit)?.rule;
  }

  private candidatesFor(path: string): Candidate[] {
    const covers = this.rules.covering(path);
    const named = outermost(covers);
    const candidates: Candidate[] = [];
    for (const cover of covers) {
      this.budget.spend(cover.entry.values.length);
      const namesPath = cover.matched === path && named.has(cover);
      for (const { name, value: rule } of cover.entry.values) {
        if (name.isDirectory && !named.has(cover)) continue;
        candidates.push({ rule, rank: cover.rank, namesPath });
      }
    }
    return highest(candidates);
  }
}
