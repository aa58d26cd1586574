import type { Parts } from '../../server/parts.js';
import type { Job } from '../messages.js';
import type { Fetcher } from './fetcher.js';
import type { Places } from './places.js';

/** An order, with all that it takes to carry it out. */
export interface Task extends Pick<Parts, 'page' | 'slots'> {
  readonly order: Job;
  readonly signal: AbortSignal;
  readonly places: Places;
  readonly fetcher: Fetcher;
  /** Readers may now follow the file. */
  readonly onStreaming: () => void;
  /** Something that is not the whole file is about to stand under its name. */
  readonly onPartial: () => void;
}

export interface Following {
  /** How much readers here may have already. */
  readonly length: number;
  readonly advance: (length: number) => void;
}

/** Puts the file's slot under this daemon's marks. Undefined if nobody here follows the file. */
export function followingOf({ order, page, slots, places }: Task): Following | undefined {
  const { path, want, continues, final } = order;
  if (want !== 'stream' && !continues) return undefined;
  if (!continues) slots.renew(path);
  const slot = slots.acquireForReader(path);
  if (slot === undefined) throw new Error('too many files are being streamed');
  const length = continues ? page.written(slot, places.disk.stat(path)?.size ?? 0) : 0;
  page.markWritten(slot, length);
  // The whole of a file that is still being written may have holes.
  const isWritten = want === 'stream' || final;
  return { length, advance: (now) => isWritten && page.markWritten(slot, now) };
}
