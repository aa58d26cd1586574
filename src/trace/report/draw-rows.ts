// The rows of the timeline as SVG. Runs in Node and in the page.

import type { Interval } from '../critical-path.js';
import type { WaitCause } from '../model.js';
import { gridLines } from './draw-head.js';
import {
  countText,
  GRAIN,
  label,
  LABEL_WIDTH,
  ROW_HEIGHT,
  type Scale,
  spanText,
  timeText,
  withDetail,
} from './marks.js';
import type { Row } from './rows.js';
import type { FileView, StallView, StepView, View } from './view.js';

const BAR_TOP = 3;
const BAR_HEIGHT = 16;
const FILE_INDENT = 14;

const WAITS_FOR: Record<WaitCause, string> = {
  creation: 'creation of',
  content: 'commit of',
  size: 'size of',
  bytes: 'more bytes of',
  listing: 'entries in',
  inputs: 'all inputs, being held',
  slot: 'a free slot',
};

function awaited({ cause, path = 'a file' }: StallView): string {
  return cause === 'slot' || cause === 'inputs' ? WAITS_FOR[cause] : `${WAITS_FOR[cause]} ${path}`;
}

function timeWaited(stalls: readonly StallView[]): number {
  return stalls.reduce((total, { start, end, share }) => total + (end - start) * share, 0);
}

/** The hatched part of the bar's height is the share of the time that was spent waiting. */
function drawStalls(
  step: StepView,
  cluster: Interval & { parts: StallView[] },
  scale: Scale,
): string {
  const { parts } = cluster;
  const first = parts[0]!;
  const waited = timeWaited(parts);
  const share = waited / (cluster.end - cluster.start) || 0;
  const isAhead = cluster.end <= step.start;
  const detail = [
    `${step.name} waited ${timeText(waited)}${isAhead ? ' to start' : ''}`,
    awaited(first) + (first.producer === undefined ? '' : `, from ${first.producer}`),
    ...(parts.length > 1 ? [`and ${countText(parts.length - 1, 'more wait')}`] : []),
    spanText(cluster),
  ];
  const kind = isAhead ? 'ahead' : 'waiting';
  return withDetail(
    detail.join('\n'),
    scale.bar('target', cluster, BAR_TOP, BAR_HEIGHT) +
      scale.bar(kind, cluster, BAR_TOP, BAR_HEIGHT * share) +
      scale.caption(`on-${kind}`, cluster, awaited(first)),
  );
}

function stepDetail(step: StepView): string {
  if (step.isExternal) return `${step.name}\ndid not run as a step of this trace`;
  const waited = timeWaited(step.stalls.filter(({ end }) => end > step.start));
  const critical = step.critical.reduce((total, { start, end }) => total + end - start, 0);
  const lines = [
    step.name,
    spanText(step),
    `working ${timeText(Math.max(0, step.end - step.start - waited))}, waiting ${timeText(waited)}`,
  ];
  if (step.after !== undefined) lines.push(`started after ${step.after}`);
  if (critical > 0) lines.push(`on the critical path for ${timeText(critical)}`);
  if (step.failure !== undefined) lines.push(`failed: the step ${step.failure}`);
  return lines.join('\n');
}

function drawStep(step: StepView, scale: Scale): string {
  const kind = step.critical.length > 0 ? 'step on-path' : 'step';
  if (step.isExternal) return label(kind, step.name);
  return [
    label(kind, step.name),
    scale.bar('working', step, BAR_TOP, BAR_HEIGHT),
    ...scale.clusters(step.stalls).map((cluster) => drawStalls(step, cluster, scale)),
    ...scale.clusters(step.critical).map((piece) => scale.bar('critical', piece, 20, 3)),
    step.failure === undefined ? '' : scale.symbol('failed', step.end),
  ].join('');
}

function fileDetail(file: FileView): string {
  const moments = [`created at ${timeText(file.start)}`];
  if (file.finished !== undefined) moments.push(`finished at ${timeText(file.finished)}`);
  moments.push(file.state === 'committed' ? `committed at ${timeText(file.end)}` : 'not committed');
  return [file.name, file.rules, moments.join(', '), file.facts].join('\n');
}

function drawFile(file: FileView, scale: Scale): string {
  const { start, end, finished = end, state } = file;
  const written = { start, end: Math.min(end, Math.max(start, finished)) };
  return [
    label('file', file.name, FILE_INDENT),
    scale.bar('finished', file, 10, 2),
    scale.bar('written', written, 4, 14),
    scale.caption('on-written', written, file.rules),
    scale.symbol('created', start),
    state === 'open' ? '' : scale.symbol(state, end),
  ].join('');
}

function drawFold(files: readonly FileView[], scale: Scale): string {
  const start = files.reduce((first, file) => Math.min(first, file.start), Infinity);
  const end = files.reduce((last, file) => Math.max(last, file.end), -Infinity);
  return (
    label('more', `+ ${countText(files.length, 'more file')}`, FILE_INDENT) +
    scale.bar('written', { start, end }, 4, 14) +
    scale.caption('on-written', { start, end }, `${files[0]!.name} to ${files.at(-1)!.name}`)
  );
}

function drawRow(row: Row, scale: Scale): string {
  const band = `<rect class="band" x="${-LABEL_WIDTH}" width="200%" height="${ROW_HEIGHT}"/>`;
  switch (row.kind) {
    case 'step':
      return withDetail(stepDetail(row.step), band + drawStep(row.step, scale));
    case 'file':
      return withDetail(fileDetail(row.file), band + drawFile(row.file, scale));
    case 'fold':
      return `<g data-unfold="${row.index}">${band}${drawFold(row.files, scale)}</g>`;
  }
}

/** Where the critical path passes from the row of one step to that of another. */
export function handOversIn(view: View, rows: readonly Row[]): HandOver[] {
  const rowOf = new Map<number, number>();
  rows.forEach((row, position) => row.kind === 'step' && rowOf.set(row.index, position));
  return view.path.slice(1).flatMap((piece, index) => {
    const [from, to] = [rowOf.get(view.path[index]!.step), rowOf.get(piece.step)];
    if (from === undefined || to === undefined || from === to) return [];
    return { time: piece.start, top: Math.min(from, to), bottom: Math.max(from, to) };
  });
}

export interface HandOver {
  readonly time: number;
  readonly top: number;
  readonly bottom: number;
}

function drawHandOvers(
  handOvers: readonly HandOver[],
  first: number,
  count: number,
  scale: Scale,
): string {
  const y = (row: number): number => Math.min(count, Math.max(-1, row - first)) * ROW_HEIGHT + 21.5;
  // One line for each pair of rows in each grain.
  const lines = new Map<string, string>();
  for (const { time, top, bottom } of handOvers) {
    if (bottom < first || top >= first + count || time < scale.start || time > scale.end) continue;
    const key = `${Math.floor(time / (scale.length * GRAIN))} ${y(top)} ${y(bottom)}`;
    const x = scale.x(time);
    lines.set(
      key,
      `<line class="hand-over" x1="${x}" x2="${x}" y1="${y(top)}" y2="${y(bottom)}"/>`,
    );
  }
  return [...lines.values()].join('');
}

/** `rows` are those in sight, and start at position `first` of the rows that `handOvers` are for. */
export function drawRows(
  rows: readonly Row[],
  first: number,
  handOvers: readonly HandOver[],
  scale: Scale,
): string {
  const drawn = rows.map(
    (row, position) =>
      `<g class="row ${row.kind}" transform="translate(0 ${position * ROW_HEIGHT})">${drawRow(row, scale)}</g>`,
  );
  return (
    `<svg class="lanes" height="${rows.length * ROW_HEIGHT}" aria-label="Steps and files over time">` +
    `${gridLines(scale)}${drawHandOvers(handOvers, first, rows.length, scale)}\n${drawn.join('\n')}</svg>`
  );
}
