// Settings of equal rank that disagree about a path.

import { obtain } from './collections.js';
import { policyKey, ruleKey, type Mention, type Setting } from './declarations.js';
import { quote, type Report } from '../text/diagnostics.js';
import type { Budget } from './limits.js';
import { NameTable } from './name-table.js';
import type { Analysis } from './workflow.js';

/** Two names with different values, in the order of the config. */
type Tie = readonly [earlier: Mention, later: Mention];

/** Ranks are equal for the same name, and for patterns of the same length. */
function* tiesAmong<V>(settings: readonly Setting<V>[], budget: Budget): Generator<Tie> {
  const firstByName = new Map<string, Setting<V>>();
  const patternsByLength = new Map<number, Setting<V>[]>();
  for (const setting of settings.toSorted((a, b) => a.name.offset - b.name.offset)) {
    const { name, value } = setting;
    const first = obtain(firstByName, name.text, () => setting);
    if (first.value !== value) yield [first.name, name];
    if (first === setting && name.isPattern) {
      obtain(patternsByLength, name.text.length, (): Setting<V>[] => []).push(setting);
    }
  }
  for (const patterns of patternsByLength.values()) {
    if (new Set(patterns.map(({ value }) => value)).size > 1)
      yield* tiesOfPatterns(patterns, budget);
  }
}

function* tiesOfPatterns<V>(patterns: readonly Setting<V>[], budget: Budget): Generator<Tie> {
  const table = new NameTable(
    patterns.map((setting, order) => [setting.name, order]),
    budget,
  );
  for (const [order, { name, value }] of patterns.entries()) {
    const isRival = (other: number): boolean => other < order && patterns[other]!.value !== value;
    const [rival] = table.meeting(name, ({ values }) => values.some(isRival));
    if (rival) yield [patterns[rival.values[0]!]!.name, name];
  }
}

function subject([earlier, later]: Tie): string {
  return earlier.text === later.text
    ? quote(later.text)
    : `a file that matches both ${quote(earlier.text)} and ${quote(later.text)}`;
}

function fix([earlier, later]: Tie): string {
  return earlier.text === later.text ? 'keep one' : 'make one pattern longer, or keep them apart';
}

export function checkTies({ declared, exclusions, comparisons }: Analysis, report: Report): void {
  // A number for each meaning, because the key of an on_file rule can be long.
  const meanings = new Map<string, number>();
  const rules = declared.rules.flatMap((rule) => {
    const value = obtain(meanings, ruleKey(rule), () => meanings.size);
    return rule.names.map((name) => ({ name, value }));
  });
  for (const tie of tiesAmong(rules, comparisons)) {
    if (tie.some((name) => exclusions.hasAllOf(name))) continue;
    const fault = `two rules of equal rank disagree about ${subject(tie)}`;
    const outcome = 'so the more cautious holds (on_termination, update)';
    report.warn(tie[1].offset, `${fault}, ${outcome}; ${fix(tie)}`);
  }
  for (const tie of tiesAmong(declared.storage, comparisons)) {
    const fault = `${subject(tie)} is stored in both "memory" and "fs", so "fs" holds`;
    report.warn(tie[1].offset, `${fault}; ${fix(tie)}`);
  }
  const homes = declared.homeNodes.map(({ name, value }) => ({ name, value: policyKey(value) }));
  for (const tie of tiesAmong(homes, comparisons)) {
    report.error(tie[1].offset, `${subject(tie)} is under two home node policies; ${fix(tie)}`);
  }
}
