import type { Timeline } from '../protocol/timeline.js';

export type * from '../protocol/timeline.js';

/** One run. Its times are milliseconds since its start. */
export interface Trace extends Timeline {
  readonly workflow: string;
  /** A `batch` run has no daemon, so no files, and no waits but for slots. */
  readonly kind: 'streamed' | 'batch';
  readonly duration: number;
  /** Under hflow: the share of the cores' time that the run used, from 0 to 1. */
  readonly busy?: number;
  /** A whole sentence. */
  readonly failure?: string;
}
