// Lines pinned to the foot of the terminal, below a scrolling region. Steps keep the terminal
// itself as their output, so nothing is relayed, and their text scrolls by above the board.
import { writeSync } from 'node:fs';
import { thisProcess } from '../system/procfs.js';
import { stderrBacklog, writeStderr } from './stderr.js';

const SAVE_CURSOR = '\x1b7';
const RESTORE_CURSOR = '\x1b8';
/** Scrolls at the last row and, unlike a newline, keeps the column of a step's unfinished line. */
const INDEX = '\x1bD';
const ERASE_LINE = '\x1b[2K';
const ERASE_BELOW = '\x1b[J';
const WRAP_OFF = '\x1b[?7l';
const WRAP_ON = '\x1b[?7h';
const RELEASE = `${SAVE_CURSOR}\x1b[r${RESTORE_CURSOR}${ERASE_BELOW}`;
const MIN_ROWS = 4;

export class Board {
  #reserved: { readonly rows: number; readonly height: number } | undefined;
  readonly #releaseOnCrash = (): void => void writeSync(2, RELEASE);

  /** How many lines fit now: none off a terminal, or while another job has it. */
  get capacity(): number {
    const { isTTY, rows } = process.stderr;
    if (!isTTY || process.env.TERM === 'dumb' || rows < MIN_ROWS) return 0;
    return thisProcess().isInForeground ? Math.floor(rows / 2) : 0;
  }

  draw(lines: readonly string[]): void {
    // Frames must not pile up behind a paused terminal.
    if (stderrBacklog()) return;
    const { rows, columns } = process.stderr;
    const height = lines.length;
    if (this.#reserved?.rows !== rows || this.#reserved.height !== height) this.release();
    if (height === 0) return;
    const top = rows - height;
    const makeRoom = this.#reserved ? '' : `${INDEX.repeat(height)}\x1b[${height}A`;
    const body = lines.map(
      (line, index) => `\x1b[${top + index + 1};1H${ERASE_LINE}${fit(line, columns)}`,
    );
    if (!this.#reserved) process.on('exit', this.#releaseOnCrash);
    this.#reserved = { rows, height };
    // One write, so that no step's output lands while the cursor is on the board.
    writeStderr(
      `${makeRoom}${SAVE_CURSOR}\x1b[1;${top}r${WRAP_OFF}${body.join('')}${WRAP_ON}${RESTORE_CURSOR}`,
    );
  }

  /** Erases the board and gives the whole screen back. */
  release(): void {
    if (!this.#reserved) return;
    this.#reserved = undefined;
    process.off('exit', this.#releaseOnCrash);
    writeStderr(RELEASE);
  }
}

function fit(line: string, columns: number): string {
  const characters = [...line];
  return characters.length > columns ? `${characters.slice(0, columns - 1).join('')}…` : line;
}
