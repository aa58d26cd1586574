// Takes jobs from the queue, and acknowledges each once the broker has its reply.
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import type { ConfirmChannel, Message } from 'amqplib';
import type { Ending } from '../../runner/ending.js';
import { orNothing } from '../../system/or-nothing.js';
import { directoryOf, Keepers, refusal } from './keepers.js';
import { type Address, Link } from './link.js';
import { decodeJob, encodeReply, type Order, PERSISTENT_JSON } from './messages.js';
import { countStalled } from './steps.js';

const LOOK_MS = 250;
const SWEEP_MS = 10_000;
const REFUSED_REPLY_MS = 5000;
const CONSUMER = 'hflow-worker';
/** The most that AMQP can express. */
const MOST_PREFETCHED = 65_535;

export interface WorkerOptions {
  readonly address: Address;
  readonly queue: string;
  readonly jobs: number;
  /** Replaces the directory that each job names. */
  readonly dir?: string;
  readonly say: (message: string) => void;
}

interface Held {
  readonly order: Order;
  readonly ending: Promise<Ending | undefined>;
}

export class Worker {
  readonly #name = `${hostname()}:${process.pid}`;
  readonly #link: Link;
  readonly #keepers: Keepers;
  /** A job that comes again, after a lost connection, joins its first delivery. */
  readonly #held = new Map<string, Held>();
  readonly #deliveries = new Set<Promise<void>>();
  /** By directory: a job of each engine that does not clear its own records away. */
  readonly #strangers = new Map<string, Order>();
  #isStopping = false;

  constructor(private readonly options: WorkerOptions) {
    const { address, jobs, say } = options;
    this.#link = new Link({ address, warn: say, setUp: (channel) => this.#consume(channel) });
    this.#keepers = new Keepers(jobs, say);
  }

  get jobs(): number {
    return this.#held.size;
  }

  async start(): Promise<void> {
    await this.#link.open();
    this.#repeat(LOOK_MS, () => this.#borrow());
    this.#repeat(SWEEP_MS, () => this.#sweep());
  }

  /** Takes no more jobs, and resolves when those that run have been answered. */
  async stop(): Promise<void> {
    this.#isStopping = true;
    this.#keepers.drain();
    void this.#link.channel?.cancel(CONSUMER).catch(() => undefined);
    while (this.#deliveries.size > 0) await Promise.all(this.#deliveries);
    await this.#link.close(() => this.#sweep());
  }

  /** After `stop`: ends the jobs, which go back to the queue. */
  async hurry(): Promise<void> {
    await this.#keepers.stop();
    await this.#link.close();
  }

  #repeat(pauseMs: number, work: () => Promise<void>): void {
    const again = (): void => void timer.refresh();
    const timer = setTimeout(() => this.#isStopping || void work().then(again, again), pauseMs);
    timer.unref();
  }

  async #consume(channel: ConfirmChannel): Promise<void> {
    const { queue, jobs } = this.options;
    if (this.#isStopping) return;
    await channel.assertQueue(queue, { durable: true });
    await channel.prefetch(Math.min(jobs, MOST_PREFETCHED));
    await channel.consume(
      queue,
      (message) => (message ? this.#take(channel, message) : this.#link.restart(channel)),
      { consumerTag: CONSUMER },
    );
  }

  #take(channel: ConfirmChannel, message: Message): void {
    const delivery = this.#answer(channel, message)
      // The job comes again on a new channel, and its record has the answer.
      .catch(async (error: Error) => {
        if (error.message.includes('nacked')) {
          this.options.say('the broker has refused a reply; see its limits on the reply queues');
          await sleep(REFUSED_REPLY_MS);
        }
        orNothing(() => channel.nack(message));
      })
      .finally(() => this.#deliveries.delete(delivery));
    this.#deliveries.add(delivery);
  }

  async #answer(channel: ConfirmChannel, message: Message): Promise<void> {
    const { dir, say } = this.options;
    const { replyTo, correlationId: id } = message.properties as {
      replyTo?: string;
      correlationId?: string;
    };
    if (!replyTo || !id) {
      say('dropped a message without "replyTo" and "correlationId"');
      return channel.reject(message, false);
    }
    let ending: Ending | undefined;
    try {
      ending = await this.#endingOf({ ...decodeJob(message.content, dir), id, replyTo });
    } catch (error) {
      ending = refusal(`its message cannot be used: ${(error as Error).message}`);
      say(`a job ${ending.failure}`);
    }
    if (!ending) return channel.nack(message);
    const reply = encodeReply(ending, this.#name);
    await new Promise<void>((resolve, reject) => {
      const properties = { ...PERSISTENT_JSON, correlationId: id };
      channel.sendToQueue(replyTo, reply, properties, (error: Error | null) =>
        error ? reject(error) : resolve(),
      );
    });
    channel.ack(message);
  }

  #endingOf(order: Order): Promise<Ending | undefined> {
    const key = `${order.replyTo} ${order.id}`;
    const ending =
      this.#held.get(key)?.ending ?? this.#attend(order).finally(() => this.#held.delete(key));
    this.#held.set(key, { order, ending });
    return ending;
  }

  async #attend(order: Order): Promise<Ending | undefined> {
    const isStranger = order.run === undefined;
    const ending =
      isStranger && (await this.#link.lacks(order.replyTo))
        ? refusal('its engine has gone')
        : await this.#keepers.attend(order);
    if (isStranger) this.#strangers.set(directoryOf(order).path, order);
    if (ending) this.options.say(`${order.name} ${ending.failure ?? 'ended'}`);
    return ending;
  }

  /** Steps that only wait give up their slots. The broker sends nothing beyond those, so we fetch. */
  async #borrow(): Promise<void> {
    const { queue, jobs } = this.options;
    const orders = Array.from(this.#held.values(), ({ order }) => order);
    const stalled = orders.length < jobs ? 0 : await countStalled(orders);
    this.#keepers.lend(stalled);
    const { channel } = this.#link;
    for (let room = jobs + stalled - this.#held.size; stalled > 0 && room > 0; room--) {
      const message = !this.#isStopping && (await channel?.get(queue));
      if (!channel || !message) return;
      this.#take(channel, message);
    }
  }

  /** Without a reply queue no job is run, so none needs its record. */
  async #sweep(): Promise<void> {
    for (const [path, order] of this.#strangers) {
      if (!(await this.#link.lacks(order.replyTo))) continue;
      // Its engine may yet come back, and send a running job again.
      if ((await directoryOf(order).retire(0)).length === 0) this.#strangers.delete(path);
    }
  }
}
