// What a config says, in one spelling, with aliases expanded and the place of each name kept.

import type { CommitRule, FiringRule, HomeNodePolicy, Name } from './model.js';

/** One use of a name. */
export interface Mention extends Name {
  readonly offset: number;
  /** Written with a trailing slash, or under `dirname`. */
  readonly isDirectory: boolean;
}

export interface DeclaredStep {
  readonly name: string;
  readonly inputs: Mention[];
  readonly outputs: Mention[];
  /** Directories that the step has a rule for and writes into, though it does not list them. */
  readonly filledDirectories: Mention[];
}

export interface DeclaredRule {
  readonly step: DeclaredStep;
  readonly names: readonly Mention[];
  readonly commit: Exclude<CommitRule, { kind: 'n_files' }>;
  /** The count at which the directories that it names commit. */
  readonly entryCount?: number;
  readonly mode: FiringRule;
  /** The files of an `on_file` rule, as written. */
  readonly awaited: readonly Mention[];
  /** Where its commit rule stands. */
  readonly offset: number;
}

export interface Setting<V> {
  readonly name: Mention;
  readonly value: V;
}

export interface Declarations {
  readonly name: string;
  readonly steps: DeclaredStep[];
  rules: DeclaredRule[];
  readonly exclude: Mention[];
  readonly permanent: Mention[];
  readonly storage: Setting<'memory' | 'fs'>[];
  readonly homeNodes: Setting<HomeNodePolicy>[];
}

/** Equal for commit rules that mean the same. */
export function commitKey(commit: CommitRule): string {
  switch (commit.kind) {
    case 'on_termination':
      return commit.kind;
    case 'on_file':
      return `on_file:${commit.files
        .map(({ text }) => text)
        .sort()
        .join('\n')}`;
    default:
      return `${commit.kind}:${commit.count}`;
  }
}

/** Equal for rules that mean the same, whatever they name. */
export function ruleKey({ commit, entryCount, mode }: DeclaredRule): string {
  return `${mode} ${entryCount ?? '-'} ${commitKey(commit)}`;
}

export function policyKey(policy: HomeNodePolicy): string {
  return policy.kind === 'manual' ? `manual on ${policy.step}:${policy.rank}` : policy.kind;
}

export function bareName({ text, isPattern }: Name): Name {
  return { text, isPattern };
}
