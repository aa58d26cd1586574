import { setImmediate as nextTurn } from 'node:timers/promises';

/** A `Clock` whose time jumps from one timer to the next. */
export class SimulatedClock {
  #now = 0;
  /** The next is last. */
  #timers = [];

  now() {
    return this.#now;
  }

  get isIdle() {
    return this.#timers.length === 0;
  }

  after(ms, call) {
    const timers = this.#timers;
    const timer = { at: this.#now + ms, call };
    timers.splice(timers.findLastIndex(({ at }) => at > timer.at) + 1, 0, timer);
    return () => {
      const index = timers.lastIndexOf(timer);
      if (index >= 0) timers.splice(index, 1);
    };
  }

  sleep(ms) {
    return new Promise((resolve) => this.after(ms, resolve));
  }

  /** Lets promises settle after each timer. */
  async advance(ms, isDone = () => false) {
    const end = this.#now + ms;
    for (await nextTurn(); this.#timers.at(-1)?.at <= end; await nextTurn()) {
      if (isDone()) return;
      const { at, call } = this.#timers.pop();
      this.#now = at;
      call();
    }
    if (!isDone()) this.#now = end;
  }
}
