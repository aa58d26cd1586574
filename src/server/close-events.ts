import fs from 'node:fs';
import { orNothing } from '../system/or-nothing.js';
import { addon, type Poller } from './addon.js';

const EVENT_HEADER = 16;
const NAME_LENGTH_OFFSET = 12;
const IN_CLOSE_WRITE = 0x8;

/** Hints from inotify that an open for writing has ended, however it ended. */
export class CloseEvents {
  readonly #fd = addon().openInotify();
  readonly #poller: Poller | number;
  readonly #buffer = Buffer.allocUnsafe(16384);
  /** Hard links to one file share a watch. */
  readonly #callbacks = new Map<number, Set<() => void>>();

  constructor() {
    this.#poller = this.#fd < 0 ? this.#fd : addon().startPolling(this.#fd, () => this.#read());
  }

  /** Returns a function that ends the watch, or nothing if inotify's limits allow none. */
  watch(file: Buffer, onClose: () => void): (() => void) | undefined {
    const watch = typeof this.#poller === 'number' ? -1 : addon().watchCloses(this.#fd, file);
    if (watch < 0) return undefined;
    const callbacks = this.#callbacks.get(watch) ?? new Set();
    this.#callbacks.set(watch, callbacks.add(onClose));
    return () => {
      if (!callbacks.delete(onClose) || callbacks.size > 0) return;
      this.#callbacks.delete(watch);
      addon().unwatchCloses(this.#fd, watch);
    };
  }

  close(): void {
    if (typeof this.#poller !== 'number') addon().stopPolling(this.#poller);
    if (this.#fd >= 0) fs.closeSync(this.#fd);
  }

  #read(): void {
    const events = this.#buffer;
    const length = orNothing(() => fs.readSync(this.#fd, events)) ?? 0;
    for (
      let at = 0;
      at < length;
      at += EVENT_HEADER + events.readUInt32LE(at + NAME_LENGTH_OFFSET)
    ) {
      if (!(events.readUInt32LE(at + 4) & IN_CLOSE_WRITE)) continue;
      for (const onClose of this.#callbacks.get(events.readInt32LE(at)) ?? []) onClose();
    }
  }
}
