import { setImmediate as nextTurn } from 'node:timers/promises';

/** A `Clock` whose time jumps from one timer to the next. */
export class SimulatedClock {
  #now = 0;
  /** The next is last. One that is cancelled stays, without its call. */
  #timers = [];

  now() {
    return this.#now;
  }

  get isIdle() {
    return this.#timers.every(({ call }) => !call);
  }

  after(ms, call) {
    const timer = { at: this.#now + ms, call };
    let low = 0;
    for (let high = this.#timers.length; low < high;) {
      const middle = (low + high) >> 1;
      if (this.#timers[middle].at > timer.at) low = middle + 1;
      else high = middle;
    }
    this.#timers.splice(low, 0, timer);
    return () => (timer.call = undefined);
  }

  sleep(ms) {
    return new Promise((resolve) => this.after(ms, resolve));
  }

  /** Lets promises settle before time moves on. */
  async advance(ms, isDone = () => false) {
    const end = this.#now + ms;
    for (await nextTurn(); !isDone(); await nextTurn()) {
      if (!(this.#timers.at(-1)?.at <= end)) return void (this.#now = end);
      this.#now = this.#timers.at(-1).at;
      while (this.#timers.at(-1)?.at === this.#now) this.#timers.pop().call?.();
    }
  }
}
