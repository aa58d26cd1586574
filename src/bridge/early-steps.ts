// The steps whose signals have gone out while they still run. In a batch run they would be over.
import { type Task, upstreamOf } from './task-graph.js';

export class EarlySteps {
  /** By task id. */
  readonly #ends = new Map<number, Promise<unknown>>();

  constructor(private readonly tasks: readonly Task[]) {}

  add(task: number, end: Promise<unknown>): void {
    if (this.#ends.has(task)) return;
    this.#ends.set(task, end);
    const forget = (): boolean => this.#ends.delete(task);
    end.then(forget, forget);
  }

  /** Resolves when those that lead to the task have ended well. */
  async endBefore(task: number): Promise<void> {
    const upstream = this.#ends.size > 0 ? [...upstreamOf(this.tasks, [task])] : [];
    await Promise.all(upstream.flatMap((id) => this.#ends.get(id) ?? []));
  }
}
