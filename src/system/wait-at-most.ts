import { setTimeout as sleep } from 'node:timers/promises';

/** Leaves no timer behind to keep Node alive. */
export async function waitAtMost(ms: number, work: Promise<unknown>): Promise<void> {
  const over = new AbortController();
  const timeUp = sleep(ms, undefined, over).catch(() => undefined);
  await Promise.race([work, timeUp]).finally(() => over.abort());
}
