// Notes when each firing of our engine is due, starts and ends.
import { AsyncLocalStorage } from 'node:async_hooks';
import { BYSTANDER, type Call, type Companion } from '../engine/companion.js';
import type { Done } from '../engine/invoke.js';
import type { Executor, Job } from '../engine/job.js';
import type { Process, Signal } from '../engine/model.js';
import type { Firing } from '../engine/network.js';
import { now } from '../protocol/recording.js';

/** Later ones are left out. */
export const FIRINGS_TIMED = 500_000;

export interface FiringSpan {
  readonly process: Process;
  readonly id: number;
  /** The firings that last emitted its signals, and the one before it of its own process. */
  readonly causes: readonly FiringSpan[];
  /** When its function was called. A command then still needs a slot. */
  called: number;
  start: number;
  end?: number;
  /** Completes "step NAME …". */
  failure?: string;
}

export class FiringClock {
  readonly spans: FiringSpan[] = [];
  /** What becomes of a firing's job before it is run. */
  prepare: (job: Job, span: FiringSpan) => Job = (job) => job;
  readonly #current = new AsyncLocalStorage<FiringSpan>();
  readonly #latest = new Map<Signal | Process, FiringSpan>();
  #jobs = 0;

  get hasJobs(): boolean {
    return this.#jobs > 0;
  }

  timed(executor: Executor): Executor {
    return {
      prepare: executor.prepare?.bind(executor),
      run: (job, beforeStart) => this.#runJob(executor, job, beforeStart),
      get queued(): number {
        return executor.queued;
      },
      lend: (slots) => executor.lend(slots),
      stop: () => executor.stop(),
    };
  }

  around(companion = BYSTANDER): Companion {
    return {
      sends: (signal) => companion.sends(signal),
      start: (run) => companion.start(run),
      close: (outcome) => companion.close(outcome),
      call: (call, done) => this.#call(companion, call, done),
    };
  }

  #call(companion: Companion, call: Call, done: Done): void {
    if (this.spans.length >= FIRINGS_TIMED) return companion.call(call, done);
    const { process, id } = call.firing;
    const time = now();
    const causes = this.#causesOf(call.firing);
    const span: FiringSpan = { process, id, causes, called: time, start: time };
    this.spans.push(span);
    const proceed = (then: Done): void => {
      span.called = span.start = now();
      call.proceed(then);
    };
    this.#current.run(span, () =>
      companion.call({ ...call, proceed }, (error, outs) => {
        span.end ??= now();
        if (error)
          span.failure = `failed: ${error instanceof Error ? error.message : 'it gave an error'}`;
        for (const { signal } of process.outputs) this.#latest.set(signal, span);
        for (const signal of process.controlOutputs) this.#latest.set(signal, span);
        this.#latest.set(process, span);
        done(error, outs);
      }),
    );
  }

  #causesOf({ process, intakes }: Firing): FiringSpan[] {
    const sources = [...intakes.map(({ signal }) => signal), ...process.controlInputs, process];
    return [...new Set(sources.flatMap((source) => this.#latest.get(source) ?? []))];
  }

  async #runJob(executor: Executor, job: Job, beforeStart?: () => Promise<void>): Promise<void> {
    const span = this.#current.getStore();
    this.#jobs += 1;
    try {
      await executor.run(span ? this.prepare(job, span) : job, async () => {
        if (span) span.start = now();
        await beforeStart?.();
      });
    } finally {
      this.#jobs -= 1;
      if (span) span.end = now();
    }
  }
}
