import type { Sequenced } from '../messages.js';

/**
 * One end of a conversation in which nothing is lost or repeated. Each end journals what it takes
 * in and can make again what it sent, so it numbers its messages the same after a restart.
 */
export class Channel<Body> {
  received = 0;
  #acknowledged = 0;
  #transmitted = 0;
  #unacknowledged: Body[] = [];
  #transmit: ((message: Sequenced<Body>) => void) | undefined;

  get sent(): number {
    return this.#acknowledged + this.#unacknowledged.length;
  }

  send(body: Body): void {
    this.#unacknowledged.push(body);
    this.#pump();
  }

  connect(transmit: (message: Sequenced<Body>) => void, theirCount: number): void {
    this.acknowledge(theirCount);
    this.#transmitted = this.#acknowledged;
    this.#transmit = transmit;
    this.#pump();
  }

  disconnect(): void {
    this.#transmit = undefined;
  }

  /** False for a message that has come before. */
  accepts({ seq, received }: Sequenced<unknown>): boolean {
    this.acknowledge(received);
    if (seq !== this.received + 1) return false;
    this.received = seq;
    return true;
  }

  acknowledge(theirCount: number): void {
    const count = Math.min(theirCount, this.sent) - this.#acknowledged;
    if (!(count > 0)) return;
    this.#unacknowledged.splice(0, count);
    this.#acknowledged += count;
  }

  /** Within one process, a transmission can lead to the next `send` before it returns. */
  #pump(): void {
    while (this.#transmit && this.#transmitted < this.sent) {
      const seq = ++this.#transmitted;
      const body = this.#unacknowledged[seq - this.#acknowledged - 1] as Body;
      this.#transmit({ type: 'sequenced', seq, received: this.received, body });
    }
  }
}
