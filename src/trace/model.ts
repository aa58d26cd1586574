import type { Timeline } from '../protocol/timeline.js';

export type * from '../protocol/timeline.js';

/** One run. Its times are milliseconds since its start. */
export interface Trace extends Timeline {
  readonly workflow: string;
  /** A `batch` run has no daemon, so no files, and no waits but for slots. */
  readonly kind: 'streamed' | 'batch';
  readonly duration: number;
  /** A whole sentence. */
  readonly failure?: string;
}
