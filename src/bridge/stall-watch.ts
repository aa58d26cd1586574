// A step may wait for a file that no signal stands for, and whose producer has not started.
import type { Client } from '../client/index.js';
import type { Executor } from '../engine/job.js';

const LOOK_MS = 250;
const LOOKS_TO_GIVE_UP = 8;

export interface Activity {
  /** The steps that have been fired and have not exited. */
  readonly steps: ReadonlySet<string>;
  /** Those that have not been fired, nor given up. */
  readonly unfired: Set<string>;
  /** How many other firings are at work. */
  others: number;
  /** How many steps have exited. */
  ended: number;
}

export class StallWatch {
  #timer: NodeJS.Timeout;
  #isClosed = false;
  #stalledLooks = 0;
  #lent = 0;
  #ended = 0;

  constructor(
    private readonly client: Client,
    private readonly executor: Executor,
    private readonly activity: Activity,
  ) {
    this.#timer = setTimeout(() => void this.#lookAgain(), LOOK_MS).unref();
  }

  close(): void {
    this.#isClosed = true;
    clearTimeout(this.#timer);
  }

  async #lookAgain(): Promise<void> {
    const { steps, ended } = this.activity;
    // A status costs time for each step, and nothing is stalled while steps keep ending.
    const isMoving = ended !== this.#ended && this.#lent === 0;
    this.#ended = ended;
    if (isMoving) this.#stalledLooks = 0;
    // The events tell of a daemon that has gone.
    else if (steps.size > 0) await this.#look().catch(() => undefined);
    if (!this.#isClosed) this.#timer.refresh();
  }

  async #look(): Promise<void> {
    const { waits, steps } = await this.client.status();
    const { steps: active, unfired, others } = this.activity;
    const unstarted = new Set(
      steps.flatMap((one) => (one.state === 'not_started' ? one.name : [])),
    );
    const running = new Set(steps.flatMap((one) => (one.state === 'running' ? one.name : [])));
    const own = waits.filter(({ step }) => active.has(step));
    const awaited = own.flatMap(({ producers }) => producers);
    const waiting = new Set(own.map(({ step }) => step));
    this.#lent = awaited.some((step) => unstarted.has(step)) ? waiting.size : 0;
    this.executor.lend(this.#lent);

    // If all wait, then nothing can fire the producer, as on the other branch of a choice.
    const mayMove = (step: string): boolean =>
      !active.has(step) && !unfired.has(step) && (running.has(step) || unstarted.has(step));
    const isStalled = waiting.size === active.size && others === 0 && !awaited.some(mayMove);
    this.#stalledLooks = isStalled ? this.#stalledLooks + 1 : 0;
    // Should such a process fire after all, it runs outside the shim.
    if (this.#stalledLooks >= LOOKS_TO_GIVE_UP)
      await this.client.skip(awaited.filter((step) => unfired.delete(step)));
  }
}
