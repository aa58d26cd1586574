/** First in, first out, in constant time. A ring that starts at one place, since most hold one item. */
export class Queue<T> {
  #ring = new Array<T | undefined>(1);
  #head = 0;
  #size = 0;

  get size(): number {
    return this.#size;
  }

  push(item: T): void {
    if (this.#size === this.#ring.length) this.#grow();
    this.#ring[(this.#head + this.#size++) & (this.#ring.length - 1)] = item;
  }

  peek(): T | undefined {
    return this.#ring[this.#head];
  }

  shift(): T | undefined {
    if (this.#size === 0) return undefined;
    const item = this.#ring[this.#head];
    this.#ring[this.#head] = undefined;
    this.#head = (this.#head + 1) & (this.#ring.length - 1);
    this.#size -= 1;
    return item;
  }

  take(count: number): T[] {
    const taken = new Array<T>(Math.min(count, this.#size));
    for (let i = 0; i < taken.length; i++) taken[i] = this.shift() as T;
    return taken;
  }

  #grow(): void {
    const size = this.#size;
    const ring = new Array<T | undefined>(size * 2);
    for (let i = 0; i < size; i++) ring[i] = this.#ring[(this.#head + i) & (size - 1)];
    this.#ring = ring;
    this.#head = 0;
  }
}
