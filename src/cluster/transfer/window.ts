// Back-pressure: a sender has only so many bytes under way that the receiver has not written.

export const CHUNK = 512 * 1024;
const WINDOW = 8 * CHUNK;
/** For all of a node's receivers together, though each may have one chunk. */
const ALL_WINDOWS = 64 * CHUNK;

export class Window {
  #sent = 0;
  #taken = 0;
  /** ZeroMQ reads a buffer after `send` has returned, so one is free only once it was taken. */
  readonly #lent: { readonly buffer: Buffer; readonly until: number }[] = [];
  readonly #free: Buffer[] = [];
  readonly #waiting: (() => void)[] = [];

  constructor(private readonly receivers: () => number) {}

  /** Once there is room, calls `send` with a buffer of `length` bytes. It returns how many it sent. */
  async lend(length: number, send: (buffer: Buffer) => number): Promise<number> {
    while (
      this.#sent - this.#taken >=
      Math.max(CHUNK, Math.min(WINDOW, ALL_WINDOWS / this.receivers()))
    )
      await new Promise<void>((resolve) => this.#waiting.push(resolve));
    const isWhole = length === CHUNK;
    const buffer = (isWhole ? this.#free.pop() : undefined) ?? Buffer.allocUnsafe(length);
    const sent = send(buffer);
    this.#sent += sent;
    if (isWhole) this.#lent.push({ buffer, until: this.#sent });
    return sent;
  }

  took(bytes: number): void {
    this.#taken += bytes;
    for (let first; (first = this.#lent[0]) && first.until <= this.#taken; this.#lent.shift())
      this.#free.push(first.buffer);
    this.#wake();
  }

  /** Lets those who wait find that they were cancelled. */
  close(): void {
    this.#taken = Infinity;
    this.#wake();
  }

  #wake(): void {
    for (const resolve of this.#waiting.splice(0)) resolve();
  }
}
