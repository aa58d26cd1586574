// The course of a streamed run, on one machine or on many.
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { Outcome, Remains, Tally } from './summary.js';
import type { Failure, Supervisor } from './supervisor.js';

/** How long readers get to receive their EIO and print its line before they are signalled. */
const READER_GRACE_MS = 400;

/** Where the steps and their daemon are. It tells the supervisor of any failure. */
export interface Site {
  /** The names of the step's nodes, where there is a choice. */
  placeOf?(step: string): string;
  /** Resolves when all the step's ranks have exited. */
  runStep(step: string): Promise<void>;
  /** Once all steps have ended well: waits for their files, and for the processes that they left. */
  finish(): Promise<void>;
  conclude(): Tally | Promise<Tally>;
  /** Fails every step that has not ended. `cause` completes "step NAME …". */
  abort(cause: string): void | Promise<void>;
  /** Stops all processes, and returns what was left undone. */
  stop(): Promise<Remains>;
}

/** Runs all the steps at once. */
export async function runAt(
  site: Site,
  supervisor: Supervisor,
  steps: Iterable<string>,
): Promise<Outcome> {
  const exited = runSteps(site, supervisor, steps);
  const finished = exited.then(() => (supervisor.failure ? undefined : site.finish()));
  await Promise.race([finished, supervisor.failed]);
  const { failure } = supervisor;
  return failure ? abandon(site, failure, exited) : { kind: 'ended', ...(await site.conclude()) };
}

async function runSteps(
  site: Site,
  supervisor: Supervisor,
  steps: Iterable<string>,
): Promise<void> {
  const running: Promise<void>[] = [];
  for (const step of steps) {
    if (supervisor.failure) break;
    supervisor.progress.started(step, site.placeOf?.(step));
    const ended = (): void =>
      supervisor.progress.ended(step, supervisor.failure ? 'failed' : 'ended');
    running.push(site.runStep(step).then(ended));
    // Spawning blocks, and the steps already started are waiting for the daemon's answers.
    await nextTurn();
  }
  await Promise.all(running);
}

async function abandon(site: Site, failure: Failure, exited: Promise<void>): Promise<Outcome> {
  // Before any signal, or a step that closes its files on SIGTERM would commit a part of them.
  await site.abort(`was stopped (${failure.cause})`);
  if (!failure.isInterruption) {
    await Promise.race([exited, sleep(READER_GRACE_MS, undefined, { ref: false })]);
  }
  return { kind: 'failed', failure, ...(await site.stop()) };
}
