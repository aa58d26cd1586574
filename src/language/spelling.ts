import type { CommitRule } from './model.js';

/** A commit rule as a config has it. */
export function spelling(rule: CommitRule): string {
  switch (rule.kind) {
    case 'on_termination':
      return rule.kind;
    case 'on_close':
      return rule.count === 1 ? rule.kind : `on_close:${rule.count}`;
    case 'n_files':
      return `n_files:${rule.count}`;
    case 'on_file':
      return `on_file:${rule.files.map(({ text }) => text || '.').join(',')}`;
  }
}
