// Writes a learned config, and prints the reasons for it and what it should gain.
import fs from 'node:fs';
import { availableParallelism } from 'node:os';
import { formatCount, formatDuration, formatList, printable } from '../text/wording.js';
import type { Learned } from '../trace/learn/config.js';
import type { Explanation } from '../trace/learn/naming.js';

const STEPS_NAMED = 4;

export interface Effort {
  /** What the recorded run took. */
  readonly batchMs: number;
  readonly cpuMs: number;
  /** How many commands may run at once, and how long all of them took. */
  readonly jobs?: { readonly count: number; readonly busyMs: number };
}

function linesOf({ name, count, producers, consumers, rules, reason }: Explanation): string[] {
  const files = count > 1 ? ` (${formatCount(count, 'file')})` : '';
  const to = consumers.length > 0 ? ` to ${formatList(consumers, STEPS_NAMED)}` : '';
  return [
    `${name}${files}, from ${formatList(producers, STEPS_NAMED)}${to}: ${rules}`,
    `    ${reason}`,
  ];
}

function predictionOf(criticalMs: number, { batchMs, cpuMs, jobs }: Effort): string {
  const cores = availableParallelism();
  const floorMs = jobs ? jobs.busyMs / jobs.count : 0;
  const hereMs = Math.min(batchMs, Math.max(criticalMs, cpuMs / cores, floorMs));
  const gain = Math.round(100 * (1 - hereMs / (batchMs || 1)));
  const withMore =
    criticalMs < 0.9 * hereMs
      ? `; with more cores${jobs ? ' and --jobs' : ''}, ${formatDuration(criticalMs)}`
      : '';
  return (
    `predicted gain: ${gain}%, from ${formatDuration(batchMs)} as recorded to about ` +
    `${formatDuration(hereMs)} streamed on ${formatCount(cores, 'core')}${withMore}`
  );
}

/** Somebody may have written the config that is there by hand. */
function keepEarlier(file: string, text: string): string | undefined {
  const isFile = fs.statSync(file, { throwIfNoEntry: false })?.isFile();
  if (!isFile || ['', text].includes(fs.readFileSync(file, 'utf8'))) return undefined;
  let copy = `${file}.bak`;
  for (let count = 2; fs.existsSync(copy); count++) copy = `${file}.bak${count}`;
  fs.copyFileSync(file, copy);
  return copy;
}

export function deliverLearned(
  { text, explanations, notes, criticalMs }: Learned,
  file: string,
  effort: Effort,
  say: (message: string) => void,
): void {
  const copy = keepEarlier(file, text);
  fs.writeFileSync(file, text);
  const lines = [
    ...explanations.flatMap(linesOf),
    ...notes.map((note) => `note: ${note}`),
    predictionOf(criticalMs, effort),
  ];
  process.stdout.write(`${lines.map(printable).join('\n')}\n`);
  if (!effort.jobs && !explanations.some(({ consumers }) => consumers.length > 0))
    say(
      "warning: no step was seen to read another's file; only files in the workflow's directory count",
    );
  say(`wrote ${file}${copy === undefined ? '' : `, and kept the earlier one as ${copy}`}`);
}
