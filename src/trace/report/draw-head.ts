// Above the rows: the time axis, how many steps were at work, and the critical path in one lane.
// Runs in Node and in the page.

import type { Interval } from '../critical-path.js';
import { countText, GRAIN, label, ROW_HEIGHT, type Scale, spanText, withDetail } from './marks.js';
import type { View } from './view.js';

const MOST_TICKS = 10;
const LOAD_HEIGHT = 36;
const UNITS = [
  { name: 'h', ms: 3_600_000 },
  { name: 'min', ms: 60_000 },
  { name: 's', ms: 1000 },
  { name: 'ms', ms: 1 },
];

function ticksOf(scale: Scale): { time: number; text: string }[] {
  const unit = UNITS.find(({ ms }) => scale.length >= ms * (ms > 1000 ? 5 : 1)) ?? UNITS.at(-1)!;
  const least = scale.length / unit.ms / MOST_TICKS;
  const power = Math.floor(Math.log10(least));
  const step = [1, 2, 5, 10].map((digit) => digit * 10 ** power).find((size) => size >= least)!;
  const first = Math.ceil(scale.start / unit.ms / step);
  return Array.from({ length: MOST_TICKS + 1 }, (_, index) => (first + index) * step)
    .map((value) => ({
      time: value * unit.ms,
      text: `${Number(value.toFixed(Math.max(0, -power)))} ${unit.name}`,
    }))
    .filter(({ time }) => time <= scale.end);
}

export function gridLines(scale: Scale): string {
  return ticksOf(scale)
    .map(({ time }) => `<line class="grid" x1="${scale.x(time)}" x2="${scale.x(time)}" y2="100%"/>`)
    .join('');
}

/** Adds to each cell of the window the part of it that the span covers. */
function addLoad(cells: number[], scale: Scale, span: Interval, weight: number): void {
  const from = Math.max(0, ((span.start - scale.start) / scale.length) * cells.length);
  const to = Math.min(cells.length, ((span.end - scale.start) / scale.length) * cells.length);
  for (let cell = Math.floor(from); cell < to && from < to; cell++) {
    cells[cell]! += weight * (Math.min(to, cell + 1) - Math.max(from, cell));
  }
}

function drawLoad(view: View, scale: Scale): string {
  const cells = new Array<number>(Math.round(2 / GRAIN)).fill(0);
  for (const step of view.steps) {
    addLoad(cells, scale, step, 1);
    for (const { start, end, share } of step.stalls) {
      addLoad(
        cells,
        scale,
        { start: Math.max(start, step.start), end: Math.min(end, step.end) },
        -share,
      );
    }
  }
  const peak = Math.max(1, Math.ceil(Math.max(...cells) - 0.01));
  const outline = cells.map((load) => `V${(peak - load).toFixed(2)}h1`).join('');
  return (
    `<g transform="translate(0 ${LOAD_HEIGHT - ROW_HEIGHT + 4})">` +
    `${label('heading', `Steps at work (0 to ${peak.toLocaleString('en')})`)}</g>` +
    `<svg width="100%" height="${LOAD_HEIGHT}" viewBox="0 0 ${cells.length} ${peak}" preserveAspectRatio="none">` +
    `<path class="load" d="M0 ${peak}${outline}V${peak}z"/></svg>`
  );
}

function drawPath(view: View, scale: Scale): string {
  const pieces = scale.clusters(view.path).map((cluster) => {
    const { step, isWait } = cluster.parts[0]!;
    const name = view.steps[step]!.name + (isWait ? ', waiting' : '');
    const kind = isWait ? 'waiting' : 'critical';
    const others = cluster.parts.length - 1;
    const title = others > 0 ? `${name} and ${countText(others, 'more piece')}` : name;
    return withDetail(
      `${title}\non the critical path from ${spanText(cluster)}`,
      scale.bar(`${kind} piece`, cluster, 3, 16) + scale.caption(`on-${kind}`, cluster, name),
    );
  });
  return label('heading', 'Critical path') + pieces.join('');
}

export function drawHead(view: View, scale: Scale): string {
  const ticks = ticksOf(scale).map(
    ({ time, text }) => `<text class="tick" x="${scale.x(time)}" y="17">${text}</text>`,
  );
  const pathTop = ROW_HEIGHT + LOAD_HEIGHT + 4;
  return (
    `<svg class="lanes" height="${pathTop + ROW_HEIGHT + 2}" aria-label="The run as a whole">` +
    `${ticks.join('')}<g transform="translate(0 ${ROW_HEIGHT})">${drawLoad(view, scale)}</g>` +
    `<g transform="translate(0 ${pathTop})">${drawPath(view, scale)}</g></svg>`
  );
}
