// A connection to the broker that is made again whenever it, or its channel, is lost.
import { setTimeout as sleep } from 'node:timers/promises';
import { type Channel, type ChannelModel, type ConfirmChannel, connect } from 'amqplib';
import { waitAtMost } from '../../system/wait-at-most.js';
import { fileError } from '../../text/diagnostics.js';
import { messageOrCode } from '../../text/wording.js';

const CONNECT_MS = 10_000;
const CLOSE_MS = 2000;
const FIRST_RETRY_MS = 100;
const LONGEST_RETRY_MS = 2000;
const NOT_FOUND = 404;

class BrokerError extends Error {
  override readonly name = 'BrokerError';
}

export interface Address {
  readonly url: string;
  /** Without the credentials, for messages. */
  readonly shown: string;
  /** The variable or flag that gave it. */
  readonly source: string;
}

export function addressOf(flag?: string): Address {
  const url = flag ?? (process.env['AMQP_URL'] || 'amqp://localhost:5672');
  const source = flag === undefined ? 'AMQP_URL' : '--url';
  const parts = URL.canParse(url) ? new URL(url) : undefined;
  // After a password with a "/" in it, what passes for the host is a part of the credentials.
  const isSound = parts?.host && !`${parts.pathname}${parts.search}${parts.hash}`.includes('@');
  if (isSound && /^amqps?:$/.test(parts.protocol))
    return { url, shown: `${parts.protocol}//${parts.host}`, source };
  const message =
    'this is no URL of a broker; write amqp://USER:PASSWORD@HOST:PORT/VHOST, with special characters percent-encoded';
  throw fileError(source, message);
}

export interface LinkOptions {
  readonly address: Address;
  readonly warn: (message: string) => void;
  /** For each new channel. */
  readonly setUp: (channel: ConfirmChannel) => Promise<void>;
}

const ignore = (): void => undefined;

export class Link {
  #model: ChannelModel | undefined;
  #channel: ConfirmChannel | undefined;
  #socket = new AbortController();
  #isClosed = false;

  constructor(private readonly options: LinkOptions) {}

  /** Absent while there is no connection. */
  get channel(): ConfirmChannel | undefined {
    return this.#channel;
  }

  /** Tries once, since a broker that was never reached is more likely misnamed than down. */
  async open(): Promise<void> {
    const { shown, source } = this.options.address;
    const { lost } = await this.#connect().catch((error: unknown) => {
      const reason = messageOrCode(error);
      throw new BrokerError(
        /ACCESS.REFUSED - Login/.test(reason)
          ? `the broker at ${shown} refuses the user name or the password; correct them in ${source}`
          : `cannot use the broker at ${shown} (${reason}); start it, or correct ${source}`,
      );
    });
    void lost.then((reason) => this.keep(reason));
  }

  /** Connects until it is closed, however often that fails. */
  async keep(trouble?: string): Promise<void> {
    const { address, warn } = this.options;
    for (let pauseMs = 0, isReported = false; !this.#isClosed;) {
      if (trouble !== undefined && !isReported) {
        warn(`lost the broker at ${address.shown} (${trouble}); connecting again`);
        isReported = true;
      }
      await sleep(pauseMs);
      if (this.#isClosed) return;
      try {
        const { lost } = await this.#connect();
        if (isReported) warn(`connected to the broker at ${address.shown} again`);
        [pauseMs, isReported] = [0, false];
        trouble = await lost;
      } catch (error) {
        trouble = messageOrCode(error);
      }
      pauseMs = Math.min(LONGEST_RETRY_MS, 2 * pauseMs || FIRST_RETRY_MS);
    }
  }

  /** On a channel of its own, which a refusal closes and which gives back what it has not acknowledged. */
  async aside<T>(work: (channel: Channel) => Promise<T>): Promise<T> {
    if (!this.#model) throw new BrokerError('there is no connection to the broker');
    const channel = (await this.#model.createChannel()).on('error', ignore);
    try {
      return await work(channel);
    } finally {
      await channel.close().catch(ignore);
    }
  }

  /** True only if the broker says so. Another's exclusive queue gives another refusal. */
  lacks(queue: string): Promise<boolean> {
    return this.aside((channel) => channel.checkQueue(queue)).then(
      () => false,
      ({ code }: { code?: unknown }) => code === NOT_FOUND,
    );
  }

  /** For a consumer whose queue was deleted. The next channel makes it again. */
  restart(channel: Channel): void {
    channel.close().catch(ignore);
  }

  async close(lastWords?: () => Promise<unknown>): Promise<void> {
    this.#isClosed = true;
    await this.#disconnect(lastWords);
  }

  async #connect(): Promise<{ lost: Promise<string> }> {
    const { address, warn, setUp } = this.options;
    const { signal } = (this.#socket = new AbortController());
    const socketOptions = { timeout: CONNECT_MS, noDelay: true, signal };
    let reason = 'it closed the connection';
    const note = (error?: Error): void => void (reason = error?.message ?? reason);
    try {
      const model = (this.#model = await connect(address.url, socketOptions));
      model.on('error', note).on('close', note);
      model.on('blocked', (why) => warn(`the broker takes no messages for now: ${why}`));
      const channel = (await model.createConfirmChannel()).on('error', note);
      const closed = new Promise<void>((resolve) => channel.on('close', resolve));
      await setUp(channel);
      this.#channel = channel;
      return { lost: closed.then(() => this.#disconnect()).then(() => reason) };
    } catch (error) {
      await this.#disconnect();
      throw error;
    }
  }

  /** A broker that is short of memory or disk reads nothing more, not even a goodbye. */
  async #disconnect(lastWords?: () => Promise<unknown>): Promise<void> {
    const [model, channel, socket] = [this.#model, this.#channel, this.#socket];
    this.#channel = undefined;
    const goodbye = async (): Promise<void> => {
      await lastWords?.().catch(ignore);
      // Or the end of the connection could overtake its last acknowledgements.
      await channel?.close().catch(ignore);
      await model?.close().catch(ignore);
    };
    await waitAtMost(CLOSE_MS, goodbye());
    socket.abort();
    if (this.#model === model) this.#model = undefined;
  }
}
