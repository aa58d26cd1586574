// What to change so that steps wait less. docs/tracing.md says how the savings are estimated.

import { countOf, obtain } from '../language/collections.js';
import { type Fix, fixesIn } from './advice-fixes.js';
import { coveredBy, savingOf } from './advice-savings.js';
import { type Finding, findingText, slotsText } from './advice-text.js';
import { criticalPath, type Interval } from './critical-path.js';
import type { TimedFile, TimedStep, TimedWait, Trace } from './model.js';
import { familyOf } from './names.js';

const LEAST_LOST_MS = 50;
/** With the cores this busy, more jobs would gain little. */
const BUSY_SHARE = 0.7;

export interface Advice {
  /** One line that names the fix. */
  readonly text: string;
  /** Time of the run, so steps that lost it side by side count once. */
  readonly lostMs: number;
  /** The steps that waited. */
  readonly steps: readonly string[];
}

/** The waits that one change would shorten. */
interface Group {
  readonly fix: Fix;
  readonly steps: Set<string>;
  readonly waited: Interval[];
  readonly saved: Interval[];
  whileWritten: number;
  whileFinished: number;
  avoidable: number;
}

/** The same for the files of a numbered family that can take the same rules. */
function likenessOf(file: TimedFile): string {
  const { path, rule, mode, count, frontToBack, declared } = file;
  return [familyOf(path), rule, mode, count, frontToBack, declared].join('\0');
}

function keyOf(fix: Fix, step: TimedStep): string {
  const { kind, file, path = '', entries } = fix;
  const files = file ? likenessOf(file) : `${path}\0${entries?.count}`;
  // These two are fixed in the step, and the others in the config.
  const isOfStep = kind === 'size' || kind === 'held';
  return `${kind}\0${files}\0${isOfStep ? familyOf(step.name) : ''}`;
}

function avoidableIn(wait: TimedWait, fix: Fix): number {
  return wait.end - Math.max(wait.start, fix.release);
}

/** Shares the step's saving among its waits, by how much of each could be avoided. */
function account(
  groups: Map<string, Group>,
  step: TimedStep,
  fixes: ReadonlyMap<TimedWait, Fix>,
  saving: number,
): void {
  const parts = new Map<Group, number>();
  let total = 0;
  for (const [wait, fix] of fixes) {
    const group = obtain(groups, keyOf(fix, step), (): Group => ({
      fix,
      steps: new Set(),
      waited: [],
      saved: [],
      whileWritten: 0,
      whileFinished: 0,
      avoidable: 0,
    }));
    group.steps.add(step.name);
    group.waited.push({ start: Math.max(wait.start, fix.release), end: wait.end });
    group.whileWritten += fix.whileWritten;
    group.whileFinished += fix.whileFinished;
    group.avoidable += avoidableIn(wait, fix);
    parts.set(group, (parts.get(group) ?? 0) + avoidableIn(wait, fix));
    total += avoidableIn(wait, fix);
  }
  for (const [group, part] of parts) {
    const { end } = group.waited.at(-1)!;
    group.saved.push({ start: end - saving * (part / total), end });
  }
}

/** A step that it started after holds it back, unless that was by a file, which a rule can hasten. */
function earliestStartOf(step: TimedStep, ends: ReadonlyMap<string, number>): number {
  const { start, after, waits } = step;
  const firstWait = waits.reduce((first, wait) => Math.min(first, wait.start), start);
  if (after === undefined) return firstWait;
  if (waits.some((wait) => wait.producer === after && wait.start < start)) return firstWait;
  return Math.max(firstWait, Math.min(start, ends.get(after) ?? start));
}

function releaseOf(wait: TimedWait, fix: Fix | undefined): number {
  // So short a wait is the start of a job, and no sign that the slots were taken any earlier.
  if (wait.cause === 'slot' && wait.end - wait.start < LEAST_LOST_MS) return -Infinity;
  return fix?.release ?? wait.end;
}

function groupsIn(trace: Trace): Group[] {
  const fixFor = fixesIn(trace);
  const ends = new Map(trace.steps.map(({ name, end }) => [name, end]));
  const groups = new Map<string, Group>();
  for (const step of trace.steps) {
    const fixes = new Map<TimedWait, Fix>();
    for (const wait of step.waits) {
      const fix = fixFor(wait);
      if (fix && avoidableIn(wait, fix) > 0) fixes.set(wait, fix);
    }
    if (fixes.size === 0) continue;
    const start = earliestStartOf(step, ends);
    const saving = savingOf(step, start, (wait) => releaseOf(wait, fixes.get(wait)));
    if (saving > 0) account(groups, step, fixes, saving);
  }
  return [...groups.values()];
}

/** Also counts the files that nobody waited for: they would be next. */
function familiesIn(trace: Trace): (file: TimedFile | undefined) => Finding['family'] {
  const alike = countOf(trace.files.map(likenessOf));
  const named = countOf(trace.files.map(({ path }) => familyOf(path)));
  return (file) => {
    if (!file) return { size: 1, isWhole: true };
    const size = alike.get(likenessOf(file))!;
    return { size, isWhole: size === named.get(familyOf(file.path)) };
  };
}

function adviceOnFiles(trace: Trace): Advice[] {
  const groups = groupsIn(trace)
    .map((group) => ({ ...group, lostMs: coveredBy(group.saved) }))
    .filter(({ lostMs }) => lostMs >= LEAST_LOST_MS);
  if (groups.length === 0) return [];
  const familyFor = familiesIn(trace);
  const critical = new Set(criticalPath(trace).map(({ step }) => step.name));
  return groups.map((group) => {
    const steps = [...group.steps];
    const family = familyFor(group.fix.file);
    const text = findingText({ ...group, family, waitedMs: coveredBy(group.waited) });
    const aside = steps.some((step) => critical.has(step)) ? '' : ', off the critical path';
    return { text: text + aside, lostMs: group.lostMs, steps };
  });
}

function adviceOnSlots(trace: Trace): Advice[] {
  if ((trace.busy ?? 0) >= BUSY_SHARE) return [];
  const isForSlot = ({ cause }: TimedWait): boolean => cause === 'slot';
  const queued = trace.steps.filter(({ waits }) => waits.some(isForSlot));
  const lostMs = coveredBy(queued.flatMap(({ waits }) => waits.filter(isForSlot)));
  if (lostMs < LEAST_LOST_MS) return [];
  const steps = queued.map(({ name }) => name);
  return [{ text: slotsText(new Set(steps), lostMs), lostMs, steps }];
}

/** The most time lost first. */
export function adviceOn(trace: Trace): Advice[] {
  return [...adviceOnFiles(trace), ...adviceOnSlots(trace)].sort((a, b) => b.lostMs - a.lostMs);
}
