import { Dealer, Router } from 'zeromq';

const MESSAGE_LIMIT = 16384;

export type Peer = Buffer;

/** The daemon's socket. */
export class Endpoint {
  // With no time-out a ROUTER's send never waits: it drops what a peer does not take.
  readonly #router = new Router({
    sendTimeout: 0,
    linger: 200,
    handover: true,
    backlog: 4096,
    maxMessageSize: MESSAGE_LIMIT,
  });
  readonly #evictions: string;

  constructor(private readonly file: string) {
    this.#evictions = `inproc://${file}`;
  }

  async bind(): Promise<void> {
    await this.#router.bind(`ipc://${this.file}`);
    await this.#router.bind(this.#evictions);
  }

  /** Resolves when the endpoint is closed. */
  async serve(onMessage: (peer: Peer, frames: Buffer[]) => void): Promise<void> {
    for await (const [peer, ...frames] of this.#router) {
      if (peer && !this.#router.closed) onMessage(peer, frames);
    }
  }

  send(peer: Peer, message: Buffer | string): void {
    if (!this.#router.closed) void this.#router.send([peer, message]);
  }

  /** A ROUTER has no call to drop a peer, but drops one whose identity another socket takes. */
  evict(peer: Peer): void {
    const usurper = new Dealer({ linger: 0, routingId: peer as unknown as string });
    usurper.connect(this.#evictions);
    setTimeout(() => usurper.close(), 100).unref();
  }

  close(): void {
    this.#router.close();
  }
}
