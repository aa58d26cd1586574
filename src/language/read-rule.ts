// The commit and firing rule of one `streaming` entry, in any of their spellings.

import { uniqueBy } from './collections.js';
import { bareName, type DeclaredRule } from './declarations.js';
import { quote, type Report } from '../text/diagnostics.js';
import { member, memberSpelt, stringsAt, type JsonNode, type Written } from '../text/json-tree.js';
import { LIMITS } from './limits.js';
import type { NameReader } from './read-names.js';
import { suggest } from '../text/suggest.js';

type Commit = Pick<DeclaredRule, 'commit' | 'entryCount' | 'awaited'>;

const ON_TERMINATION: Commit = { commit: { kind: 'on_termination' }, awaited: [] };
const KINDS = ['on_termination', 'on_close', 'on_file', 'n_files', 'on_n_files'];

/** `committed`, split at its first colon. */
interface Committed {
  readonly kind: string;
  readonly argument?: string;
  readonly offset: number;
}

function splitCommitted(node: JsonNode): Committed {
  const text = typeof node.value === 'string' ? node.value : 'on_termination';
  const colon = text.indexOf(':');
  if (colon < 0) return { kind: text, offset: node.offset };
  return { kind: text.slice(0, colon), argument: text.slice(colon + 1), offset: node.offset };
}

function readCount({ kind, argument = '1', offset }: Committed, report: Report): number {
  const count = /^\d+$/.test(argument) ? Number(argument) : 0;
  if (count < 1 || count > LIMITS.count) {
    const fix = `use a whole number from 1 to ${LIMITS.count}, as in "${kind}:2"`;
    report.error(offset, `the count of ${kind} cannot be ${quote(argument)}; ${fix}`);
  }
  return count;
}

function readEntryCount(
  committed: Committed,
  beside: JsonNode | undefined,
  report: Report,
): Commit {
  const { kind, argument, offset } = committed;
  if (argument === undefined) {
    if (!beside)
      report.error(offset, `${kind} has no count; write "n_files:6", or add "n_files": 6`);
    return ON_TERMINATION;
  }
  const entryCount = readCount(committed, report);
  if (typeof beside?.value === 'number' && beside.value !== entryCount) {
    report.error(beside.offset, `"n_files" disagrees with "${kind}:${entryCount}"; keep one`);
  }
  return { ...ON_TERMINATION, entryCount };
}

function readAwaited(
  { argument, offset }: Committed,
  listed: readonly Written[],
  names: NameReader,
  report: Report,
): Commit {
  if (argument?.startsWith(' ')) {
    report.error(
      offset,
      `a space follows "on_file:"; write ${quote(`on_file:${argument.trim()}`)}`,
    );
  }
  const written = argument ? [{ text: argument.trimStart() || '.', offset }, ...listed] : listed;
  const { names: expanded, isPartial } = names.expand(written);
  if (isPartial) {
    // The commit of a file outside CAPIO_DIR is never seen, and the rest alone would be too early.
    report.warn(offset, 'on_file cannot see all its files, so on_termination holds; name others');
    return ON_TERMINATION;
  }
  if (expanded.length === 0) {
    report.error(
      offset,
      'on_file names no file; write "on_file:FILE", or list them in "file_deps"',
    );
    return ON_TERMINATION;
  }
  const awaited = uniqueBy(expanded, ({ text }) => text);
  return { commit: { kind: 'on_file', files: awaited.map(bareName) }, awaited };
}

function readCommit(
  rule: JsonNode,
  committed: Committed,
  names: NameReader,
  report: Report,
): Commit {
  const { kind, argument, offset } = committed;
  if (!KINDS.includes(kind)) {
    report.error(offset, `unknown commit rule ${quote(kind)}; ${suggest(kind, KINDS)}`);
    return ON_TERMINATION;
  }
  const listed = stringsAt(memberSpelt(rule, ['file_deps', 'files_deps'], report));
  if (kind === 'on_file') return readAwaited(committed, listed, names, report);
  if (listed[0]) {
    const fix = 'write "committed": "on_file", or remove them';
    report.error(listed[0].offset, `${kind} does not wait for other files; ${fix}`);
  }
  if (kind === 'on_close') {
    return { commit: { kind, count: readCount(committed, report) }, awaited: [] };
  }
  if (kind !== 'on_termination') return readEntryCount(committed, member(rule, 'n_files'), report);
  if (argument !== undefined) {
    report.error(offset, 'on_termination takes nothing after it; write "on_termination"');
  }
  return ON_TERMINATION;
}

export function readRule(
  rule: JsonNode,
  names: NameReader,
  report: Report,
): Omit<DeclaredRule, 'step' | 'names'> {
  const committed = splitCommitted(member(rule, 'committed') ?? rule);
  const { commit, entryCount, awaited } = readCommit(rule, committed, names, report);
  const beside = member(rule, 'n_files')?.value;
  const mode = member(rule, 'mode')?.value ?? 'update';
  return {
    commit,
    entryCount: entryCount ?? (typeof beside === 'number' ? beside : undefined),
    mode: mode === 'update' ? 'update' : 'no_update',
    awaited,
    offset: committed.offset,
  };
}
