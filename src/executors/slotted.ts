import { type Executor, type Job, JobFailure, jobName } from '../engine/job.js';
import { Queue } from '../engine/queue.js';

/** An executor that runs at most `slots` jobs at once, in the order in which they came. */
export abstract class SlottedExecutor implements Executor {
  readonly #waiting = new Queue<() => void>();
  #taken = 0;
  #lent = 0;
  #stopped = false;

  constructor(readonly slots: number) {}

  get queued(): number {
    return this.#waiting.size;
  }

  lend(slots: number): void {
    this.#lent = slots;
    this.#admit();
  }

  async run(job: Job, beforeStart?: () => Promise<void>): Promise<void> {
    await new Promise<void>((resolve) => {
      this.#waiting.push(resolve);
      this.#admit();
    });
    try {
      if (!this.#stopped) await beforeStart?.();
      if (this.#stopped) throw new JobFailure(`${jobName(job)} was not started`);
      await this.execute(job);
    } finally {
      // Later, so that a failure has stopped the run before the next job starts.
      setImmediate(() => {
        this.#taken -= 1;
        this.#admit();
      });
    }
  }

  stop(): Promise<void> {
    this.#stopped = true;
    return this.endJobs();
  }

  /** Rejects with a JobFailure unless the program ends well. */
  protected abstract execute(job: Job): Promise<void>;

  /** Resolves when the jobs that run have been ended. */
  protected abstract endJobs(): Promise<void>;

  #admit(): void {
    for (; this.#waiting.size > 0 && this.#taken < this.slots + this.#lent; this.#taken++)
      this.#waiting.shift()?.();
  }
}
