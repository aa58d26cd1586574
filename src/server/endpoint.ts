import { Dealer, Router } from 'zeromq';
import { MESSAGE_LIMIT } from '../protocol/control.js';
import { retryIfInterrupted } from '../protocol/interrupted.js';

const EVICTION_MS = 500;

export type Peer = Buffer;

/** The daemon's socket. */
export class Endpoint {
  // With no time-out a ROUTER's send never waits: it drops what a peer does not take.
  readonly #router = new Router({
    sendTimeout: 0,
    linger: 1000,
    handover: true,
    backlog: 4096,
    maxMessageSize: MESSAGE_LIMIT,
  });
  readonly #evictions: string;
  /** Peers whose queued messages are still to be thrown away. */
  readonly #evicted = new Set<string>();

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
      if (!peer || this.#router.closed) continue;
      if (this.#evicted.size === 0 || !this.#evicted.has(peer.toString('hex')))
        onMessage(peer, frames);
    }
  }

  send(peer: Peer, message: Buffer | string): void {
    if (!this.#router.closed) void this.#router.send([peer, message]);
  }

  /**
   * libzmq closes a connection only for bad framing or size. For a bad message it has no call,
   * but it cuts a peer off for good when another socket takes its identity.
   */
  evict(peer: Peer, farewell: string): void {
    const key = peer.toString('hex');
    const usurper = new Dealer({ linger: 0, routingId: peer as unknown as string });
    this.send(peer, farewell);
    this.#evicted.add(key);
    retryIfInterrupted(() => usurper.connect(this.#evictions));
    const finish = (): void => {
      usurper.close();
      this.#evicted.delete(key);
    };
    setTimeout(finish, EVICTION_MS).unref();
  }

  close(): void {
    this.#router.close();
  }
}
