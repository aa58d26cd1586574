import type { WaitStatus } from '../protocol/control.js';
import { formatDuration, printable } from '../text/wording.js';
import { Board } from './board.js';
import { writeStderr } from './stderr.js';
import { stepLines, type StepState } from './step-lines.js';

const REFRESH_MS = 500;

/** Tells the user something, in one line on stderr. */
export function say(message: string): void {
  writeStderr(`capio: ${printable(message)}\n`);
}

/** What each step is doing: a live line for each on a terminal, plain lines otherwise. */
export class Progress {
  readonly #steps: Map<string, StepState>;
  readonly #waits: () => readonly WaitStatus[];
  readonly #board = new Board();
  readonly #redraw = (): void => this.#draw();
  #timer: NodeJS.Timeout | undefined;

  constructor(steps: Iterable<string>, waits: () => readonly WaitStatus[]) {
    this.#steps = new Map([...steps].map((name) => [name, { kind: 'queued' }]));
    this.#waits = waits;
  }

  show(): void {
    if (!process.stderr.isTTY || this.#timer) return;
    this.#timer = setInterval(this.#redraw, REFRESH_MS).unref();
    process.stderr.on('resize', this.#redraw);
  }

  hide(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
    process.stderr.off('resize', this.#redraw);
    this.#board.release();
  }

  started(step: string, place?: string): void {
    this.#steps.set(step, { kind: 'running', since: Date.now() });
    if (this.#board.capacity === 0) say(`step "${step}" started${place ? ` on ${place}` : ''}`);
  }

  ended(step: string, kind: 'ended' | 'failed'): void {
    const state = this.#steps.get(step);
    const elapsedMs = state?.kind === 'running' ? Date.now() - state.since : 0;
    this.#steps.set(step, { kind, elapsedMs });
    if (kind === 'ended') say(`step "${step}" ended after ${formatDuration(elapsedMs)}`);
  }

  #draw(): void {
    const { capacity } = this.#board;
    if (capacity === 0) this.#board.release();
    else this.#board.draw(stepLines(this.#steps, this.#waits(), capacity, Date.now()));
  }
}
