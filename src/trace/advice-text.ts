// The sentences of advice.

import { formatCount, formatDuration } from '../text/wording.js';
import { closeRuleFor, type Fix } from './advice-fixes.js';
import type { TimedFile } from './model.js';
import { familyOf, shown } from './names.js';

/** A change that accounts for less of the avoidable wait than this is not named. */
const LEAST_PART = 0.1;

/** Like waits of like steps, with what is known of their files. */
export interface Finding {
  readonly fix: Fix;
  readonly steps: ReadonlySet<string>;
  /** The files that the fix is for, and whether they are all that their pattern matches. */
  readonly family: { readonly size: number; readonly isWhole: boolean };
  readonly whileWritten: number;
  readonly whileFinished: number;
  readonly avoidable: number;
  readonly waitedMs: number;
  readonly lostMs: number;
}

function stepsText(steps: ReadonlySet<string>): string {
  const [first = ''] = steps;
  if (steps.size === 1) return shown(first);
  const family = familyOf(first);
  if ([...steps].every((step) => familyOf(step) === family)) {
    return `${shown(family)} (${steps.size} steps)`;
  }
  return `${shown(first)} and ${formatCount(steps.size - 1, 'other step')}`;
}

function filesText({ fix, family }: Finding): string {
  const path = fix.path || 'the top directory';
  if (family.size === 1) return shown(path);
  if (!family.isWhole) return `${shown(path)} and ${family.size - 1} more like it`;
  const noun = fix.file?.isDirectory ? 'directories' : 'files';
  return `${shown(familyOf(path))} (${family.size} ${noun})`;
}

function listingText(finding: Finding, waited: string, saving: string): string {
  const { file, entries } = finding.fix;
  const rule = `n_files:${file?.count ?? entries?.count}`;
  const change = file ? rule : `a directory of their own with ${rule}`;
  const closing = entries?.awaitTermination ? ', and on_close for the files,' : '';
  return `${waited} to list ${filesText(finding)} after the last entry had appeared: ${change}${closing} ${saving}`;
}

/** The files of a family each have their own lead. */
function leadText({ family }: Finding, { finished = 0, committed = 0 }: TimedFile): string {
  return family.size === 1 ? `${formatDuration(committed - finished)} ` : '';
}

function rulesText(finding: Finding, file: TimedFile, rules: string[], saving: string): string {
  const was = finding.family.size === 1 ? 'was' : 'were';
  const change = rules.join(' with ');
  if (!file.declared) {
    const declaring = `declaring ${was === 'was' ? 'it' : 'them'} with ${rules.join(' and ')}`;
    return `${filesText(finding)} ${was} not declared as output, so ${stepsText(finding.steps)} waited for the end of ${shown(file.producer)}: ${declaring} ${saving}`;
  }
  const facts = rules.map((rule) =>
    rule === 'no_update'
      ? `written ${file.count === 1 ? 'once, ' : ''}front to back`
      : `finished ${leadText(finding, file)}before the commit`,
  );
  return `${filesText(finding)} ${was} ${facts.join(', and ')}: ${change} ${saving}`;
}

export function findingText(finding: Finding): string {
  const { fix, whileWritten, whileFinished, waitedMs } = finding;
  const { kind, file } = fix;
  const saving = `would save about ${formatDuration(finding.lostMs)}`;
  const steps = stepsText(finding.steps);
  const waited = `${steps} waited ${formatDuration(waitedMs)}`;
  if (kind === 'listing') return listingText(finding, waited, saving);

  const least = finding.avoidable * LEAST_PART;
  const overlaps = whileWritten >= least || whileFinished < least;
  const rules: string[] = [];
  if (overlaps && file?.mode === 'update') rules.push('no_update');
  if (file && whileFinished >= least) rules.push(closeRuleFor(file));
  if (file && (kind === 'rules' || !overlaps)) return rulesText(finding, file, rules, saving);

  const withRules =
    rules.length > 0 ? `, with ${rules.join(' and ')} for ${filesText(finding)},` : '';
  if (kind === 'size') {
    return `${waited} for the size of ${filesText(finding)}: if the program takes the size only as a hint, CAPIO_SIZE=current${withRules} ${saving}`;
  }
  return `${waited} for all inputs, held because the shim cannot see into the program: a build linked dynamically against glibc${withRules} ${saving}`;
}

export function slotsText(steps: ReadonlySet<string>, lostMs: number): string {
  return `${stepsText(steps)} waited for a slot during ${formatDuration(lostMs)} of the run: if cores were idle, raise --jobs`;
}
