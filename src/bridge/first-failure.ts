// A pod tells the daemon its exit status seconds before its executor hears of it. Only the executor
// knows the reason and the log, which would be lost if the run ended on the daemon's word, or on
// that of a consumer that fails in turn.
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';

const PATIENCE_MS = 15_000;

export class FirstFailure {
  readonly #jobs = new Map<string, Promise<void>>();
  #first: { readonly step: string; readonly explained: Promise<void> } | undefined;

  /** Ends as the step's job does, but fails only after the step that failed first. */
  async follow(step: string, job: Promise<void>): Promise<void> {
    this.#jobs.set(step, job);
    try {
      await job;
    } catch (error) {
      if (this.#first && this.#first.step !== step) await this.#first.explained;
      throw error;
    } finally {
      this.#jobs.delete(step);
    }
  }

  /** For what the daemon says of a step. Calls `fail` at once, unless an executor will say more. */
  hear(step: string, failure: string, fail: () => void): void {
    const job = this.#jobs.get(step);
    if (job && !this.#first && failure.startsWith('exited with status')) {
      const ends = [job.catch(() => undefined), sleep(PATIENCE_MS, undefined, { ref: false })];
      this.#first = { step, explained: Promise.race(ends).then(() => nextTurn()) };
    }
    if (this.#first) void this.#first.explained.then(fail);
    else fail();
  }
}
