import type { Blocked, Question } from './events.js';

export interface Waiter {
  readonly id: string;
  readonly step: string;
  readonly question: Question;
  readonly blocked: Blocked;
  /** The paths whose change, and the one step whose end, may let it go on. */
  readonly paths: readonly string[];
  readonly awaitedStep: string | undefined;
}

class Groups {
  readonly #groups = new Map<string, Set<Waiter>>();

  add(key: string, waiter: Waiter): void {
    const group = this.#groups.get(key);
    if (group) group.add(waiter);
    else this.#groups.set(key, new Set([waiter]));
  }

  delete(key: string, waiter: Waiter): void {
    const group = this.#groups.get(key);
    if (group?.delete(waiter) && group.size === 0) this.#groups.delete(key);
  }

  get(key: string): Iterable<Waiter> {
    return this.#groups.get(key) ?? [];
  }
}

/** The open questions, indexed so that an event looks only at those that it may answer. */
export class Waiters {
  readonly #byId = new Map<string, Waiter>();
  readonly #byPath = new Groups();
  readonly #byStep = new Groups();

  get isEmpty(): boolean {
    return this.#byId.size === 0;
  }

  add(waiter: Waiter): void {
    this.#byId.set(waiter.id, waiter);
    for (const path of waiter.paths) this.#byPath.add(path, waiter);
    if (waiter.awaitedStep !== undefined) this.#byStep.add(waiter.awaitedStep, waiter);
  }

  delete(id: string): void {
    const waiter = this.#byId.get(id);
    if (!waiter) return;
    this.#byId.delete(id);
    for (const path of waiter.paths) this.#byPath.delete(path, waiter);
    if (waiter.awaitedStep !== undefined) this.#byStep.delete(waiter.awaitedStep, waiter);
  }

  all(): Iterable<Waiter> {
    return this.#byId.values();
  }

  onPath(path: string): Iterable<Waiter> {
    return this.#byPath.get(path);
  }

  onStep(step: string): Iterable<Waiter> {
    return this.#byStep.get(step);
  }
}
