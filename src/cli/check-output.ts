// What `capio check` prints.

import type {
  CommitRule,
  Diagnostic,
  LoadedWorkflow,
  NameSummary,
  Rules,
} from '../language/index.js';
import { spelling } from '../language/spelling.js';
import { formatCount } from '../text/wording.js';

/** Goes up when a field of the JSON output changes its meaning or goes away. */
const FORMAT_VERSION = 1;

const MAX_LISTED = 8;
/** A wider cell sticks out, so that it does not push every other row apart. */
const MAX_PADDED = 40;

function list(items: readonly string[]): string {
  const more = items.length > MAX_LISTED ? `,… (${items.length})` : '';
  return items.slice(0, MAX_LISTED).join(',') + more || '-';
}

function commitText(commit: CommitRule): string {
  if (commit.kind !== 'on_file') return spelling(commit);
  return `on_file:${list(commit.files.map(({ text }) => text || '.'))}`;
}

function notesOn(summary: NameSummary): string[] {
  const { isDirectory, asFile, asDirectory, permanent, storage, homeNode } = summary;
  const notes: string[] = [];
  if (isDirectory) notes.push(`its files: ${commitText(asFile.commit)}`);
  else if (asDirectory.commit.kind === 'n_files') {
    notes.push(`as a directory: ${commitText(asDirectory.commit)}`);
  }
  if (permanent) notes.push('permanent');
  if (storage !== 'default') notes.push(`storage: ${storage}`);
  if (homeNode.kind === 'hashing') notes.push('home: hashing');
  if (homeNode.kind === 'manual') notes.push(`home: ${homeNode.step}:${homeNode.rank}`);
  return notes;
}

function rowOf(summary: NameSummary): string[] {
  const { name, isDirectory, producers, consumers } = summary;
  const path = `${name.text || '.'}${isDirectory ? '/' : ''}`;
  if (summary.excluded) return [path, '-', '-', '-', '-', 'excluded'];
  const { commit, mode }: Rules = isDirectory ? summary.asDirectory : summary.asFile;
  const notes = notesOn(summary).join('; ');
  return [path, list(producers), list(consumers), commitText(commit), mode, notes];
}

function table(header: string[], rows: string[][]): string {
  const widths = header.map((title, column) =>
    rows.reduce((width, row) => {
      const { length } = row[column]!;
      return length > MAX_PADDED ? width : Math.max(width, length);
    }, title.length),
  );
  const line = (row: string[]): string =>
    row
      .map((cell, column) => cell.padEnd(widths[column]!))
      .join('  ')
      .trimEnd();
  return [header, ...rows].map(line).join('\n');
}

export function asText({ workflow, summarise }: LoadedWorkflow): string {
  const rows = summarise().map(rowOf);
  const counts = `${formatCount(workflow.steps.size, 'step')}, ${formatCount(rows.length, 'path')}`;
  const title = `${workflow.name}: ${counts}\n`;
  const header = ['PATH', 'PRODUCERS', 'CONSUMERS', 'COMMIT', 'MODE', 'NOTES'];
  return rows.length === 0 ? title : `${title}\n${table(header, rows)}\n`;
}

function document(fields: object): string {
  return `${JSON.stringify({ formatVersion: FORMAT_VERSION, ...fields })}\n`;
}

export function asJson({ workflow, warnings, summarise }: LoadedWorkflow, dir: string): string {
  return document({
    valid: true,
    diagnostics: warnings,
    name: workflow.name,
    dir,
    fingerprint: workflow.fingerprint,
    steps: [...workflow.steps.values()].map(({ name, inputs, outputs }) => ({
      name,
      inputs: inputs.map(({ text }) => text),
      outputs: outputs.map(({ text }) => text),
      dependencies: workflow.dependenciesOf(name),
    })),
    paths: summarise().map(({ name, ...rest }) => ({
      path: name.text,
      isPattern: name.isPattern,
      ...rest,
    })),
  });
}

export function errorsAsJson(diagnostics: readonly Diagnostic[]): string {
  return document({ valid: false, diagnostics });
}
