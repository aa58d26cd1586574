// Puts requests to other nodes, over one connection to each, and asks again when that was broken.
import { Dialer } from '../link/dialer.js';
import type { Network } from '../link/network.js';
import type {
  Ending,
  FetchRequest,
  FromSource,
  Inquiry,
  Job,
  Part,
  ToSource,
  Word,
  WordOn,
} from '../messages.js';
import { CHUNK } from './window.js';

const IDLE_MS = 30_000;
/** The lead knows first that a node is lost, and may know another that has the file. */
const BEATS_OF_GRACE = 3;

export interface Receiver {
  /** Where to go on from. Called whenever the request is sent. */
  offset(): number;
  take(part: Part, payload: Buffer | undefined): void;
}

interface Exchange {
  readonly request: () => ToSource;
  readonly take?: Receiver['take'];
  readonly settle: (outcome: Ending | Word | Error) => void;
}

function requestFor(id: number, order: Job, offset: number): FetchRequest {
  const { path, birth, version, shared, contested } = order;
  const want = order.want === 'stream' || order.want === 'takeover' ? order.want : 'whole';
  return { type: 'fetch', id, path, birth, version, shared, contested, want, offset };
}

class Source {
  readonly #exchanges = new Map<number, Exchange>();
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
    return this.#exchanges.size > 0 && this.#dialer.isSilent;
  }

  moveTo(address: string): void {
    if (address === this.#dialer.address) return;
    this.#dialer.close();
    this.#dialer = this.#dial(address);
  }

  exchange(
    id: number,
    asking: Omit<Exchange, 'settle'>,
    signal?: AbortSignal,
  ): Promise<Ending | Word> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const cancel = (): void => {
        this.#send({ type: 'cancel', id });
        settle(new Error('it was called off'));
      };
      const settle: Exchange['settle'] = (outcome): void => {
        signal?.removeEventListener('abort', cancel);
        this.#exchanges.delete(id);
        if (this.#exchanges.size === 0) this.#closeWhenIdle();
        if (outcome instanceof Error) reject(outcome);
        else resolve(outcome);
      };
      signal?.addEventListener('abort', cancel);
      this.#exchanges.set(id, { ...asking, settle });
      if (this.#dialer.isConnected) this.#send(asking.request());
    });
  }

  close(reason = 'the daemon was stopped'): void {
    for (const { settle } of this.#exchanges.values()) settle(new Error(reason));
    clearTimeout(this.#idleTimer);
    this.#dialer.close();
    this.onClosed();
  }

  #closeWhenIdle(): void {
    this.#idleTimer ??= setTimeout(() => this.#exchanges.size === 0 && this.close(), IDLE_MS);
    this.#idleTimer.refresh();
  }

  #dial(address: string): Dialer<ToSource, FromSource> {
    const { beatMs, lostAfterMs, lostAfter } = this.network;
    return new Dialer<ToSource, FromSource>(this.network, address, {
      purpose: () => ({ purpose: 'fetch' }),
      welcomed: () => {
        this.#unreported = 0;
        for (const { request } of this.#exchanges.values()) this.#send(request());
      },
      received: (message, payload) => this.#receive(message, payload),
      silent: (forMs) => {
        if (
          forMs > lostAfterMs + BEATS_OF_GRACE * beatMs ||
          (this.#exchanges.size === 0 && forMs > beatMs)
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

  #receive(message: FromSource, payload: Buffer | undefined): void {
    const exchange = this.#exchanges.get(message.id);
    try {
      if (message.type === 'end' || message.type === 'word') exchange?.settle(message);
      else if (message.type === 'failed') exchange?.settle(new Error(message.reason));
      else exchange?.take?.(message, payload);
    } catch (error) {
      this.#send({ type: 'cancel', id: message.id });
      exchange?.settle(error as Error);
    }
    this.#unreported += payload?.length ?? 0;
    if (this.#unreported < CHUNK / 2) return;
    this.#send({ type: 'took', bytes: this.#unreported });
    this.#unreported = 0;
  }
}

export class Fetcher {
  readonly #sources = new Map<string, Source>();
  #lastId = 0;
  #isClosed = false;

  constructor(
    private readonly network: Network,
    /** Undefined for a node that is lost. */
    private readonly addressOf: (node: string) => string | undefined,
  ) {}

  /** Whether bytes may be waiting on a node that cannot be reached just now. */
  get isStalled(): boolean {
    return [...this.#sources.values()].some((source) => source.isStalled);
  }

  moved(node: string): void {
    const address = this.addressOf(node);
    if (address !== undefined) this.#sources.get(node)?.moveTo(address);
  }

  /** A stream has no ending: it goes on until `signal`. */
  async fetch(order: Job, receiver: Receiver, signal: AbortSignal): Promise<Ending> {
    const id = ++this.#lastId;
    const asking: Omit<Exchange, 'settle'> = {
      request: () => requestFor(id, order, receiver.offset()),
      take: (part, payload) => receiver.take(part, payload),
    };
    return (await this.#source(order.source).exchange(id, asking, signal)) as Ending;
  }

  async inquire<Asked extends Inquiry>(node: string, inquiry: Asked): Promise<WordOn<Asked>> {
    const id = ++this.#lastId;
    const request = (): ToSource => ({ type: 'inquiry', id, inquiry });
    return ((await this.#source(node).exchange(id, { request })) as Word).word;
  }

  close(): void {
    this.#isClosed = true;
    for (const source of this.#sources.values()) source.close();
  }

  #source(node: string): Source {
    let source = this.#sources.get(node);
    if (source) return source;
    const address = this.addressOf(node);
    if (this.#isClosed || address === undefined) throw new Error(`node "${node}" is out of reach`);
    source = new Source(this.network, node, address, () => this.#sources.delete(node));
    this.#sources.set(node, source);
    return source;
  }
}
