/** First in, first out, in constant time. `Array.prototype.shift` is linear on a long array. */
export class Queue<T> {
  #items: (T | undefined)[] = [];
  #head = 0;

  get size(): number {
    return this.#items.length - this.#head;
  }

  push(item: T): void {
    this.#items.push(item);
  }

  peek(): T | undefined {
    return this.#items[this.#head];
  }

  shift(): T | undefined {
    const item = this.#items[this.#head];
    if (item === undefined) return undefined;
    this.#items[this.#head++] = undefined;
    if (this.#head * 2 >= this.#items.length && this.#head >= 16) {
      this.#items = this.#items.slice(this.#head);
      this.#head = 0;
    }
    return item;
  }

  take(count: number): T[] {
    const taken: T[] = [];
    for (let item; taken.length < count && (item = this.shift()) !== undefined;) taken.push(item);
    return taken;
  }
}
