// The pieces of SVG that the timeline is made of. Runs in Node and in the page.
// Times are drawn as percentages of the width, so the picture fits any window without a script.

import type { Interval } from '../critical-path.js';

export const ROW_HEIGHT = 24;
/** The labels hang in the SVG's left margin, which is this wide. */
export const LABEL_WIDTH = 232;
/** A row is drawn at no finer grain than this part of its width, which bounds its elements. */
export const GRAIN = 1 / 160;

const LEAST_WIDTH_PERCENT = 0.15;
const LEAST_CAPTIONED_PERCENT = 7;

export function escaped(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** Keeps both ends, since the numbers of a family come last. */
function shortened(text: string, most: number): string {
  const characters = text.length > most ? [...text] : [];
  if (characters.length <= most) return text;
  const tail = Math.floor(most / 2) - 1;
  return `${characters.slice(0, most - tail - 1).join('')}…${characters.slice(-tail).join('')}`;
}

export function timeText(ms: number): string {
  if (ms === 0) return '0 s';
  if (ms < 999.5) return `${ms.toFixed(Math.abs(ms) < 10 ? 1 : 0)} ms`;
  if (ms < 59_995) return `${(ms / 1000).toFixed(2)} s`;
  const seconds = Math.round(ms / 1000);
  const minutes = Math.floor(seconds / 60);
  if (minutes < 60) return `${minutes} min ${seconds % 60} s`;
  return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

export function spanText({ start, end }: Interval): string {
  return `${timeText(start)} to ${timeText(end)} (${timeText(end - start)})`;
}

export function countText(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;
}

export function withDetail(detail: string, markup: string): string {
  return markup && `<g><title>${escaped(detail)}</title>${markup}</g>`;
}

export function label(kind: string, text: string, indent = 0): string {
  const most = Math.floor((LABEL_WIDTH - 24 - indent) / 7.3);
  return (
    `<svg x="${-LABEL_WIDTH}" width="${LABEL_WIDTH - 10}" height="${ROW_HEIGHT}">` +
    `<text class="label ${kind}" x="${12 + indent}" y="16">${escaped(shortened(text, most))}</text></svg>`
  );
}

/** Draws what lies in a window of time. */
export class Scale implements Interval {
  constructor(
    readonly start: number,
    readonly end: number,
  ) {}

  get length(): number {
    return this.end - this.start;
  }

  shows({ start, end }: Interval): boolean {
    return end >= this.start && start <= this.end;
  }

  x(time: number): string {
    return `${this.#percent(time).toFixed(2)}%`;
  }

  bar(kind: string, span: Interval, y: number, height: number): string {
    if (!this.shows(span)) return '';
    return `<rect class="${kind}" ${this.#across(span)} y="${y}" height="${height.toFixed(1)}"/>`;
  }

  /** Text that is cut off where its span ends. */
  caption(kind: string, span: Interval, text: string): string {
    if (this.#percent(span.end) - this.#percent(span.start) < LEAST_CAPTIONED_PERCENT) return '';
    return (
      `<svg ${this.#across(span)} height="${ROW_HEIGHT}">` +
      `<text class="caption ${kind}" x="9" y="15">${escaped(shortened(text, 80))}</text></svg>`
    );
  }

  symbol(name: string, time: number): string {
    if (!this.shows({ start: time, end: time })) return '';
    return `<use href="#${name}" x="${this.x(time)}" y="11"/>`;
  }

  /** Puts neighbours that are too narrow to tell apart into one cluster. `spans` are in order. */
  clusters<T extends Interval>(spans: readonly T[]): (Interval & { parts: T[] })[] {
    const clusters: { start: number; end: number; parts: T[] }[] = [];
    for (const span of spans) {
      if (!this.shows(span)) continue;
      const last = clusters.at(-1);
      if (last && span.end - last.start < this.length * GRAIN) {
        last.end = span.end;
        last.parts.push(span);
      } else {
        clusters.push({ start: span.start, end: span.end, parts: [span] });
      }
    }
    return clusters;
  }

  #percent(time: number): number {
    return Math.min(100, Math.max(0, ((time - this.start) / this.length) * 100));
  }

  #across({ start, end }: Interval): string {
    const width = Math.max(this.#percent(end) - this.#percent(start), LEAST_WIDTH_PERCENT);
    return `x="${this.x(start)}" width="${width.toFixed(2)}%"`;
  }
}
