// Asks other nodes for files, over one connection to each, and asks again when that was broken.
import { Dialer } from '../link/dialer.js';
import type { Network } from '../link/network.js';
import type { Ending, FromSource, NodeAddress, Order, Part, ToSource } from '../messages.js';
import { CHUNK } from './window.js';

const IDLE_MS = 30_000;
/** The lead knows first that a node is lost, and may know another that has the file. */
const BEATS_OF_GRACE = 3;

export interface Receiver {
  /** Where to go on from. Called whenever the request is sent. */
  offset(): number;
  take(part: Part, payload: Buffer | undefined): void;
}

interface Fetch {
  readonly order: Order;
  readonly receiver: Receiver;
  readonly settle: (outcome: Ending | Error) => void;
}

class Source {
  readonly #fetches = new Map<number, Fetch>();
  #dialer: Dialer<ToSource, FromSource>;
  #idleTimer: NodeJS.Timeout | undefined;
  #unreported = 0;

  constructor(
    private readonly network: Network,
    private readonly node: string,
    address: string,
    private readonly onClosed: () => void,
  ) {
    this.#dialer = this.#dial(address);
  }

  get isStalled(): boolean {
    return this.#fetches.size > 0 && this.#dialer.isSilent;
  }

  moveTo(address: string): void {
    if (address === this.#dialer.address) return;
    this.#dialer.close();
    this.#dialer = this.#dial(address);
  }

  fetch(order: Order, receiver: Receiver, signal: AbortSignal): Promise<Ending> {
    const { id } = order;
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      const cancel = (): void => {
        this.#send({ type: 'cancel', id });
        settle(new Error('it was called off'));
      };
      const settle = (outcome: Ending | Error): void => {
        signal.removeEventListener('abort', cancel);
        this.#fetches.delete(id);
        if (this.#fetches.size === 0) this.#closeWhenIdle();
        if (outcome instanceof Error) reject(outcome);
        else resolve(outcome);
      };
      signal.addEventListener('abort', cancel);
      this.#fetches.set(id, { order, receiver, settle });
      if (this.#dialer.isConnected) this.#request({ order, receiver });
    });
  }

  close(reason = 'the daemon was stopped'): void {
    for (const { settle } of this.#fetches.values()) settle(new Error(reason));
    clearTimeout(this.#idleTimer);
    this.#dialer.close();
    this.onClosed();
  }

  #closeWhenIdle(): void {
    this.#idleTimer ??= setTimeout(() => this.#fetches.size === 0 && this.close(), IDLE_MS);
    this.#idleTimer.refresh();
  }

  #dial(address: string): Dialer<ToSource, FromSource> {
    const { beatMs, lostAfterMs, lostAfter } = this.network;
    return new Dialer<ToSource, FromSource>(this.network, address, {
      purpose: () => ({ purpose: 'fetch' }),
      welcomed: () => {
        this.#unreported = 0;
        for (const fetch of this.#fetches.values()) this.#request(fetch);
      },
      received: (message, payload) => this.#receive(message, payload),
      silent: (forMs) => {
        if (
          forMs > lostAfterMs + BEATS_OF_GRACE * beatMs ||
          (this.#fetches.size === 0 && forMs > beatMs)
        )
          this.close(`node "${this.node}" was silent for ${lostAfter}`);
      },

      refused: (reason) => this.close(`node "${this.node}" ${reason}`),
    });
  }

  #send(message: ToSource): void {
    this.network.sent.messages += 1;
    this.#dialer.send(message);
  }

  #request({ order, receiver }: Omit<Fetch, 'settle'>): void {
    const { id, path, birth, version, shared, contested } = order;
    const want = order.want === 'stream' || order.want === 'takeover' ? order.want : 'whole';
    this.#send({
      type: 'fetch',
      id,
      path,
      birth,
      version,
      shared,
      contested,
      want,
      offset: receiver.offset(),
    });
  }

  #receive(message: FromSource, payload: Buffer | undefined): void {
    const fetch = this.#fetches.get(message.id);
    try {
      if (message.type === 'end') fetch?.settle(message);
      else if (message.type === 'failed') fetch?.settle(new Error(message.reason));
      else fetch?.receiver.take(message, payload);
    } catch (error) {
      this.#send({ type: 'cancel', id: message.id });
      fetch?.settle(error as Error);
    }
    this.#unreported += payload?.length ?? 0;
    if (this.#unreported < CHUNK / 2) return;
    this.#send({ type: 'took', bytes: this.#unreported });
    this.#unreported = 0;
  }
}

export class Fetcher {
  readonly #sources = new Map<string, Source>();
  /** Later than those in the orders that were placed before. */
  readonly #addresses = new Map<string, string>();

  constructor(private readonly network: Network) {}

  /** Whether bytes may be waiting on a node that cannot be reached just now. */
  get isStalled(): boolean {
    return [...this.#sources.values()].some((source) => source.isStalled);
  }

  learn({ node, address }: NodeAddress): void {
    this.#addresses.set(node, address);
    this.#sources.get(node)?.moveTo(address);
  }

  /** A stream has no ending: it goes on until `signal`. */
  fetch(order: Order, receiver: Receiver, signal: AbortSignal): Promise<Ending> {
    const { node, address } = order.source;
    let source = this.#sources.get(node);
    if (!source) {
      source = new Source(this.network, node, this.#addresses.get(node) ?? address, () =>
        this.#sources.delete(node),
      );
      this.#sources.set(node, source);
    }
    return source.fetch(order, receiver, signal);
  }

  close(): void {
    for (const source of this.#sources.values()) source.close();
  }
}
