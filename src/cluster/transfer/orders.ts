// Carries out the lead's orders, one at a time for each path.
import type { Decision } from '../../coordinator/index.js';
import type { Listener } from '../../server/ledger.js';
import type { Parts } from '../../server/parts.js';
import { orNothing } from '../../system/or-nothing.js';
import type { Ending, Order, Report } from '../messages.js';
import type { UnseenChanges } from '../node/unseen-changes.js';
import type { Fetcher } from './fetcher.js';
import { reasonOf } from './files.js';
import { bringCopy } from './local-copy.js';
import type { Places } from './places.js';
import { refreshView } from './shared-view.js';
import { type Task } from './task.js';

/** Each holds a descriptor on both nodes. Streams are not counted, since they do not end. */
const FILES_AT_ONCE = 64;

interface Running {
  readonly control: AbortController;
  isReported: boolean;
}

export class Orders implements Listener {
  readonly #running = new Map<string, Running>();
  readonly #partial = new Set<string>();
  readonly #queued: (() => void)[] = [];
  #files = 0;

  constructor(
    private readonly parts: Pick<Parts, 'page' | 'slots'>,
    private readonly places: Places,
    private readonly fetcher: Fetcher,
    private readonly unseen: UnseenChanges,
    private readonly report: (report: Report) => void,
  ) {}

  carryOut(order: Order): void {
    const { id, path, birth } = order;
    const running = { control: new AbortController(), isReported: false };
    const { signal } = running.control;
    this.#running.get(path)?.control.abort();
    this.#running.set(path, running);

    this.unseen.changing(path);
    const finish = (failure?: string): void => {
      if (!running.isReported) {
        running.isReported = true;
        this.report({ type: 'carried_out', order: id, failure });
      } else if (failure !== undefined && !signal.aborted) {
        this.report({ type: 'broke', path, birth, failure });
      }
    };
    const { page, slots } = this.parts;
    const { places, fetcher } = this;
    const onPartial = (): void => void this.#partial.add(path);
    const task = { order, signal, page, slots, places, fetcher, onStreaming: finish, onPartial };
    void this.#run(task)
      .then(() => undefined, reasonOf)
      .then((failure) => {
        if (this.#running.get(path) === running) this.#running.delete(path);
        finish(failure);
      });
  }

  decided(decision: Decision): void {
    const running = 'path' in decision ? this.#running.get(decision.path) : undefined;
    if (decision.type === 'held' || decision.type === 'removed' || decision.type === 'committed')
      this.#partial.delete(decision.path);
    const endsStream = ['revoked', 'removed', 'held'].includes(decision.type);
    if (decision.type === 'failed' || (endsStream && running?.isReported)) running?.control.abort();
  }

  /** For a file that has been written here. */
  adopt(path: string): void {
    this.#partial.delete(path);
  }

  /** A later run would take an unfinished copy for the file. */
  close(): void {
    for (const { control } of this.#running.values()) control.abort();
    for (const path of this.#partial) orNothing(() => this.places.clear(path));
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
      this.unseen.settled(order.path);
      if (order.kind !== 'file' || (order.final && order.want !== 'name'))
        this.#partial.delete(order.path);
      if (ending?.marks) this.#takeOver(order, ending.marks);
    } finally {
      if (isCounted) {
        this.#files -= 1;
        this.#queued.shift()?.();
      }
    }
  }

  #takeOver(
    { path, continues, contested }: Order,
    { written, read }: NonNullable<Ending['marks']>,
  ): void {
    const { page, slots } = this.parts;
    const slot = continues ? slots.acquire(path) : slots.renew(path);
    if (slot === undefined) throw new Error('too many files are being written at once');
    page.markWritten(slot, written);
    page.markRead(slot, read);
    if (contested) page.freeze(slot, written);
  }
}
