/** The same seed gives the same choices on every machine. */
export class Random {
  #state;

  constructor(seed) {
    this.#state = BigInt(seed) * 0x9e3779b97f4a7c15n;
  }

  /** From `low` to `high`, both included. */
  int(low, high) {
    this.#state = BigInt.asUintN(64, this.#state * 6364136223846793005n + 1442695040888963407n);
    return low + Number(((this.#state >> 32n) * BigInt(high - low + 1)) >> 32n);
  }

  chance(percent) {
    return this.int(1, 100) <= percent;
  }

  pick(items) {
    return items[this.int(0, items.length - 1)];
  }

  shuffled(items) {
    const result = [];
    for (const item of items) this.insert(result, item);
    return result;
  }

  insert(list, item) {
    list.splice(this.int(0, list.length), 0, item);
  }
}
