// Carries out orders, one at a time for each path.
import type { Decision } from '../../coordinator/index.js';
import type { Listener } from '../../server/ledger.js';
import type { Ending, Job, Order, Report } from '../messages.js';
import { reasonOf } from './files.js';
import { bringCopy } from './local-copy.js';
import type { PartialCopies } from './partial-copies.js';
import { refreshView } from './shared-view.js';
import type { Task } from './task.js';

/** Each holds a descriptor on both nodes. Streams are not counted, since they do not end. */
const FILES_AT_ONCE = 64;

interface Running {
  readonly job: Job;
  readonly control: AbortController;
  /** With the failure, if it has failed. */
  readonly ended: Promise<string | undefined>;
  isStreaming: boolean;
}

export interface OrderEvents {
  report(report: Report): void;
  /** A job is about to change what is on disk at the path. */
  changing(path: string): void;
  settled(path: string): void;
}

function bringsAll({ final, kind, want }: Job): boolean {
  return final && (kind === 'link' || (kind === 'file' && want !== 'name'));
}

export class Orders implements Listener {
  readonly #running = new Map<string, Running>();
  /** By path: the committed version that has been brought in whole. */
  readonly #brought = new Map<string, number>();
  /** By path: the birth of the file that readers here follow. */
  readonly #followed = new Map<string, number>();
  readonly #queued: (() => void)[] = [];
  #files = 0;

  constructor(
    private readonly means: Pick<Task, 'page' | 'slots' | 'places' | 'fetcher'>,
    private readonly partial: PartialCopies,
    private readonly events: OrderEvents,
  ) {}

  carryOut(order: Order): void {
    const { id, path, birth } = order;
    const running = this.#start(order, () =>
      this.events.report({ type: 'carried_out', order: id }),
    );
    void running.ended.then((failure) => {
      if (!running.isStreaming) this.events.report({ type: 'carried_out', order: id, failure });
      else if (failure !== undefined && !running.control.signal.aborted)
        this.events.report({ type: 'broke', path, birth, failure });
    });
  }

  /** Without the lead, for a committed file. Resolves with the failure, if there is one. */
  async bring(job: Job): Promise<string | undefined> {
    const { path, version } = job;
    const running = this.#running.get(path);
    if (running?.job.version === version && bringsAll(running.job)) {
      await running.ended;
      return this.bring(job);
    }
    return this.#brought.get(path) === version ? undefined : this.#start(job).ended;
  }

  versionBrought(path: string): number | undefined {
    return this.#brought.get(path);
  }

  /** Whether what readers here have of that file came through this daemon. */
  follows(path: string, birth: number): boolean {
    return this.#followed.get(path) === birth;
  }

  decided(decision: Decision): void {
    if (!('path' in decision)) return;
    const running = this.#running.get(decision.path);
    const endsStream = ['revoked', 'removed', 'held'].includes(decision.type);
    if (endsStream) this.#followed.delete(decision.path);
    if (decision.type === 'failed' || (endsStream && running?.isStreaming))
      running?.control.abort();
  }

  /** For a file that has been written here, out of the shim's sight. */
  adopt(path: string): void {
    this.partial.delete(path);
    this.disown(path);
  }

  /** What was brought may not be that version after all. */
  disown(path: string): void {
    this.#brought.delete(path);
  }

  close(): void {
    for (const { control } of this.#running.values()) control.abort();
  }

  #start(job: Job, onStreaming?: () => void): Running {
    const { path } = job;
    this.#running.get(path)?.control.abort();
    this.#brought.delete(path);
    if (job.want === 'stream' || job.continues) this.#followed.set(path, job.birth);
    else this.#followed.delete(path);
    this.events.changing(path);
    const control = new AbortController();
    const task: Task = {
      ...this.means,
      order: job,
      signal: control.signal,
      onPartial: () => this.partial.add(path),
      onStreaming: () => {
        if (running.isStreaming) return;
        running.isStreaming = true;
        onStreaming?.();
      },
    };
    const ended = this.#run(task)
      .then(() => undefined, reasonOf)
      .finally(() => this.#running.get(path) === running && this.#running.delete(path));
    const running: Running = { job, control, ended, isStreaming: false };
    this.#running.set(path, running);
    return running;
  }

  async #run(task: Task): Promise<void> {
    const { order, signal } = task;
    const isCounted = order.kind === 'file' && order.want !== 'stream' && !order.continues;
    if (isCounted && ++this.#files > FILES_AT_ONCE)
      await new Promise<void>((resolve) => this.#queued.push(resolve));
    try {
      signal.throwIfAborted();
      const ending = await (order.shared ? refreshView(task) : bringCopy(task));
      signal.throwIfAborted();
      this.events.settled(order.path);
      if (bringsAll(order)) this.#brought.set(order.path, order.version);
      if (order.kind !== 'file' || bringsAll(order)) this.partial.delete(order.path);
      if (ending?.marks) this.#takeOver(order, ending.marks);
    } finally {
      if (isCounted) {
        this.#files -= 1;
        this.#queued.shift()?.();
      }
    }
  }

  #takeOver(
    { path, continues, contested }: Job,
    { written, read }: NonNullable<Ending['marks']>,
  ): void {
    const { page, slots } = this.means;
    const slot = continues ? slots.acquire(path) : slots.renew(path);
    if (slot === undefined) throw new Error('too many files are being written at once');
    page.markWritten(slot, written);
    page.markRead(slot, read);
    if (contested) page.freeze(slot, written);
  }
}
