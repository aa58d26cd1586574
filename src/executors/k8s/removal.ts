import { setMaxListeners } from 'node:events';
import { formatCount } from '../../text/wording.js';
import type { Clock } from './admission.js';
import type { Api } from './api.js';
import type { Board } from './board.js';
import { withRetries } from './retries.js';

/** Since a Job last went. A pod has 30 s to end, unless its template says otherwise. */
const PATIENCE_MS = 60_000;
const QUIET_MS = 5000;
const DELETES_AT_ONCE = 16;

export interface RemovalOptions {
  readonly api: Api;
  /** Absent if the watches are lost. Then each Job is asked once to go, and not waited for. */
  readonly board: Board | undefined;
  readonly clock: Clock;
  readonly say: (message: string) => void;
}

/** Deletes the Jobs, and waits until they and their pods are gone. Returns why not, if so. */
export async function removeJobs(
  names: readonly string[],
  { api, board, clock, say }: RemovalOptions,
): Promise<string | undefined> {
  if (names.length === 0) return undefined;
  const left = new Set(names);
  const over = new AbortController();
  setMaxListeners(0, over.signal);
  const finished = new Promise((resolve) => over.signal.addEventListener('abort', resolve));
  const finish = (): void => over.abort();
  let fault: string | undefined;

  let cancelLimit = clock.after(PATIENCE_MS, finish);
  const tickOff = (name: string): void => {
    if (over.signal.aborted || !left.delete(name)) return;
    cancelLimit();
    if (left.size === 0) finish();
    else cancelLimit = clock.after(PATIENCE_MS, finish);
  };
  const cancelNotice = clock.after(QUIET_MS, () =>
    say(`waiting for ${formatCount(left.size, 'Job')} to be deleted${fault ? `: ${fault}` : ''}`),
  );

  const asked = new Set<string>();
  const subscriptions = names.map((name) =>
    board?.subscribe(name, (job, isListed) => {
      // A list may be older than the Job.
      if (!job && (!isListed || asked.has(name))) tickOff(name);
    }),
  );
  const request = (name: string): Promise<boolean> =>
    api.deleteJob(name).catch((error: unknown) => {
      fault = api.explain(error);
      throw error;
    });
  const queue = names.values();
  const work = async (): Promise<void> => {
    for (const name of queue) {
      const existed = await (board
        ? withRetries(() => request(name), clock, over.signal)
        : request(name));
      asked.add(name);
      if (!over.signal.aborted) fault = undefined;
      if (!board || (!existed && !board.jobs.has(name))) tickOff(name);
    }
  };
  Promise.all(Array.from({ length: DELETES_AT_ONCE }, work)).catch(finish);

  await finished;
  for (const cancel of [cancelLimit, cancelNotice, ...subscriptions]) cancel?.();
  return left.size === 0 ? undefined : (fault ?? `no pod has ended for ${PATIENCE_MS / 1000} s`);
}
