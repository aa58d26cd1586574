// Sends jobs to the queue of a broker, and hears of their ends from its workers.
import { randomUUID } from 'node:crypto';
import type { ConfirmChannel, Message } from 'amqplib';
import { type Executor, type Job, JobFailure, jobName } from '../../engine/job.js';
import { orNothing } from '../../system/or-nothing.js';
import { fileError } from '../../text/diagnostics.js';
import { formatCount, formatList } from '../../text/wording.js';
import type { RemoteOptions } from '../dispatcher.js';
import { SlottedExecutor } from '../slotted.js';
import { readRecord } from './job-record.js';
import { addressOf, Link } from './link.js';
import { encodeJob, failureInReply, jobQueue, PERSISTENT_JSON } from './messages.js';
import { RunDirectory } from './run-directory.js';

const LOOK_MS = 2000;
const LOOKS_TO_MISS_JOBS = 15;
const CONSUMER = 'hflow';
const STOP_PATIENCE_MS = 10_000;
/** For the queue of an engine that was killed and never recovered. */
const REPLIES_EXPIRE_MS = 24 * 3600 * 1000;
/** A broker answers a message that is too large by closing the channel. */
const MOST_UNCONFIRMED = 5;

interface Sent {
  readonly job: Job;
  readonly content: Buffer;
  readonly settle: (failure?: string) => void;
  isConfirmed: boolean;
  unconfirmed: number;
}

const repliesOf = ({ name }: RunDirectory): string => `hflow.replies.${name}`;

export async function openAmqpExecutor(options: RemoteOptions): Promise<Executor> {
  const executor = new AmqpExecutor(options);
  await executor.open().catch(async (error: unknown) => {
    await executor.stop();
    throw error;
  });
  return executor;
}

class AmqpExecutor extends SlottedExecutor {
  readonly #address = addressOf();
  readonly #queue = jobQueue();
  readonly #directory: RunDirectory;
  /** By correlation id, until the first reply. */
  readonly #sent = new Map<string, Sent>();
  readonly #timer = setInterval(() => void this.#look().catch(() => undefined), LOOK_MS).unref();
  #link: Link | undefined;
  /** The latest that was set up, which may have closed since. */
  #channel: ConfirmChannel | undefined;
  #wasUsed = true;
  #hadWorkers = true;
  /** In a row, with an empty queue and no reply. */
  #quietLooks = 0;

  constructor(private readonly options: RemoteOptions) {
    super(options.jobs ?? Infinity);
    const { dir, id } = options.run;
    try {
      this.#directory = RunDirectory.create(dir, id);
    } catch (error) {
      const message = `the records of AMQP jobs cannot be kept here: ${(error as Error).message}`;
      throw fileError(dir, message);
    }
    process.on('exit', this.#leave);
  }

  /** Resolves when no job of an earlier run in this directory can write any more. */
  async open(): Promise<void> {
    const { run, warn } = this.options;
    const link = (this.#link = this.#newLink());
    await link.open();
    for (const other of RunDirectory.allIn(run.dir)) {
      if (other.name === this.#directory.name) continue;
      if (!(await other.isOpen())) {
        await this.#withdraw(link, other).catch(() => undefined);
        await other.retire(Infinity, (jobs) =>
          warn(`waiting for the jobs of an earlier run to end: ${formatList(jobs)}`),
        );
      } else if (other.name.startsWith(`${run.id}-`)) {
        const message = 'the run of this journal is still going on; wait for it, or end it';
        throw fileError(run.dir, message);
      }
    }
  }

  protected async execute(job: Job): Promise<void> {
    const id = randomUUID();
    const content = encodeJob(job, this.#directory.name);
    const failure = await new Promise<string | undefined>((settle) => {
      const sent = { job, content, settle, isConfirmed: false, unconfirmed: 0 };
      this.#sent.set(id, sent);
      this.#wasUsed = true;
      if (!this.#link) void (this.#link = this.#newLink()).keep();
      if (this.#channel) this.#publish(this.#channel, id, sent);
    });
    this.#sent.delete(id);
    if (failure !== undefined) throw new JobFailure(`${jobName(job)} ${failure}`);
  }

  protected async endJobs(): Promise<void> {
    clearInterval(this.#timer);
    process.off('exit', this.#leave);
    this.#directory.close();
    const link = this.#link ?? this.#newLink();
    const hasJobs = this.#sent.size > 0;
    if (!this.#link) await link.open().catch(() => undefined);
    await link.close(async () => {
      // Or the broker's word that its queue has gone would end the connection.
      await this.#channel?.cancel(CONSUMER).catch(() => undefined);
      await this.#withdraw(link, this.#directory, hasJobs);
    });
    const left = await this.#directory.retire(STOP_PATIENCE_MS);
    if (left.length > 0) this.options.warn(`warning: could not stop ${formatList(left)}`);
    for (const { settle } of this.#sent.values()) settle('was stopped');
  }

  /** A function may call process.exit. With jobs out, the next run needs their records. */
  readonly #leave = (): void => {
    this.#directory.close();
    if (this.#sent.size === 0) this.#directory.remove();
  };

  #newLink(): Link {
    const link: Link = new Link({
      address: this.#address,
      warn: this.options.warn,
      setUp: (channel) => this.#setUp(link, channel),
    });
    return link;
  }

  async #setUp(link: Link, channel: ConfirmChannel): Promise<void> {
    const replies = repliesOf(this.#directory);
    // A broker that has lost this queue has lost the jobs or their replies too.
    if (this.#sent.size > 0 && (await link.lacks(replies)))
      for (const sent of this.#sent.values()) sent.isConfirmed = false;
    await channel.assertQueue(this.#queue, { durable: true });
    await channel.assertQueue(replies, { durable: true, expires: REPLIES_EXPIRE_MS });
    await channel.consume(
      replies,
      (reply) => (reply ? this.#hear(channel, reply) : link.restart(channel)),
      { consumerTag: CONSUMER },
    );
    this.#channel = channel;
    for (const [id, sent] of this.#sent) if (!sent.isConfirmed) this.#publish(channel, id, sent);
  }

  #publish(channel: ConfirmChannel, correlationId: string, sent: Sent): void {
    const refused = `was not taken by the broker; see its limits on the size of a message and of queue "${this.#queue}"`;
    if (sent.unconfirmed++ === MOST_UNCONFIRMED) return sent.settle(refused);
    const properties = { ...PERSISTENT_JSON, correlationId, replyTo: repliesOf(this.#directory) };
    try {
      channel.sendToQueue(this.#queue, sent.content, properties, (error: Error | null) => {
        if (!error) Object.assign(sent, { isConfirmed: true, unconfirmed: 0 });
        else if (error.message.includes('nacked')) sent.settle(refused);
      });
    } catch {
      // The channel has closed, and the next one sends it.
    }
  }

  #hear(channel: ConfirmChannel, reply: Message): void {
    const sent = this.#sent.get(reply.properties.correlationId as string);
    this.#quietLooks = 0;
    sent?.settle(failureInReply(reply.content, !!sent.job.step));
    orNothing(() => channel.ack(reply));
  }

  async #look(): Promise<void> {
    const link = this.#link;
    const isIdle = !this.#wasUsed;
    this.#wasUsed = this.#sent.size > 0;
    // An open socket would hide from the engine that a function never calls back.
    if (isIdle) {
      this.#link = undefined;
      return link?.close();
    }
    if (this.#sent.size === 0 || !link?.channel) return;
    const { consumerCount, messageCount } = await link.channel.checkQueue(this.#queue);
    this.#quietLooks = messageCount === 0 ? this.#quietLooks + 1 : 0;
    if (this.#quietLooks === LOOKS_TO_MISS_JOBS) this.#reportMissing();
    const hasWorkers = consumerCount > 0;
    if (this.#hadWorkers && !hasWorkers)
      this.options.warn(
        `no worker takes the jobs in queue "${this.#queue}" at ${this.#address.shown}; start one with \`hflow worker\``,
      );
    this.#hadWorkers = hasWorkers;
  }

  /** A broker does not say that it has dropped a message. */
  #reportMissing(): void {
    const missing = [...this.#sent].filter(
      ([id, { job }]) => readRecord(this.#directory.recordOf(id, job.step)).starts.length === 0,
    );
    if (missing.length === 0) return;
    this.options.warn(
      `queue "${this.#queue}" is empty, and no \`hflow worker\` in this directory has begun ${formatCount(missing.length, 'job')}; unless other workers have them, the queue was purged: interrupt the run and recover it`,
    );
  }

  /** Takes a run's jobs out of the queue, for the sake of workers that would run them all the same. */
  #withdraw(link: Link, run: RunDirectory, hasJobs = true): Promise<void> {
    const replies = repliesOf(run);
    return link.aside(async (channel) => {
      // First, since that stops our own workers, and there may be no time to go through the queue.
      await channel.deleteQueue(replies);
      for (let message; hasJobs && (message = await channel.get(this.#queue));)
        if (message.properties.replyTo === replies) channel.ack(message);
    });
  }
}
