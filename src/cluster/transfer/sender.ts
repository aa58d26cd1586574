// Serves this node's files to another: their bytes or, on a shared file system, only their sizes.
import fs from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { crc32 } from 'node:zlib';
import { decodeName } from '../../protocol/names.js';
import type { Parts } from '../../server/parts.js';
import type { Network } from '../link/network.js';
import type { Line, Session } from '../link/switchboard.js';
import type {
  Checksums,
  Ending,
  FetchRequest,
  FromSource,
  Inquiry,
  Part,
  ToSource,
  Word,
} from '../messages.js';
import type { Mirror } from '../mirror.js';
import { checksumOf, freshStat, poll, reasonOf, stampOf } from './files.js';
import type { Places } from './places.js';
import { CHUNK, Window } from './window.js';

/** Each report of a size costs a sync here, and a look-up there. */
const REPORT_EVERY_MS = 5;

export interface Stock extends Pick<Parts, 'page' | 'slots'> {
  readonly mirror: Mirror;
  readonly places: Places;
  readonly network: Network;
  readonly hasLead: () => boolean;
  readonly wordOn: (inquiry: Inquiry) => Word['word'];
}

export class Sender {
  #receivers = 0;

  constructor(private readonly stock: Stock) {}

  admit(line: Line<FromSource>): Session {
    const running = new Map<number, AbortController>();
    const window = new Window(() => this.#receivers);
    this.#receivers += 1;
    line({ type: 'welcome', received: 0, lead: '' });
    return {
      received: (message: ToSource) => {
        if (message.type === 'took') return window.took(message.bytes);
        if (message.type === 'inquiry') {
          this.stock.network.sent.messages += 1;
          return line({ type: 'word', id: message.id, word: this.stock.wordOn(message.inquiry) });
        }
        running.get(message.id)?.abort();
        if (message.type !== 'fetch') return;
        const control = new AbortController();
        running.set(message.id, control);
        void new Sending(this.stock, message, line, window, control.signal)
          .run()
          .finally(() => running.get(message.id) === control && running.delete(message.id));
      },
      closed: () => {
        this.#receivers -= 1;
        for (const control of running.values()) control.abort();
        window.close();
      },
    };
  }
}

class Sending {
  #offset: number;

  constructor(
    private readonly stock: Stock,
    private readonly request: FetchRequest,
    private readonly line: Line<FromSource>,
    private readonly window: Window,
    private readonly signal: AbortSignal,
  ) {
    this.#offset = request.offset;
  }

  async run(): Promise<void> {
    let file: FileHandle | undefined;
    try {
      const place = await poll(() => this.#find(), this.signal);
      const stats = fs.lstatSync(place);
      if (stats.isSymbolicLink()) {
        const target = decodeName(fs.readlinkSync(place, 'buffer'));
        return this.#send({ ...endingOf(stats), target });
      }
      file = await open(
        place,
        fs.constants.O_RDONLY | fs.constants.O_NOFOLLOW | fs.constants.O_NONBLOCK,
      );
      await (this.request.want === 'stream' ? this.#stream(file) : this.#sendWhole(file));
    } catch (error) {
      this.#send({
        type: 'failed',
        reason: `node "${this.stock.network.node}" cannot send it: ${reasonOf(error)}`,
      });
    } finally {
      await file?.close();
    }
  }

  /** Only what the run has made is served. The request may come before the lead's word of it. */
  #find(): Buffer | undefined {
    const { mirror, places } = this.stock;
    const { path, birth, version } = this.request;
    const known = mirror.paths.get(path);
    if (!known || known.version < version) return this.#awaitLead();
    const place = places.existing(path);
    if (known.birth !== birth || birth === 0) throw new Error('it has been replaced');
    if (place && places.disk.stat(path)) return place;
    if (known.pending > 0) return this.#awaitLead();
    throw new Error("it was removed out of the shim's sight");
  }

  /** A request that waited for good would keep one of the asker's few places for copies. */
  #awaitLead(): undefined {
    if (!this.stock.hasLead()) throw new Error('it has lost the lead');
  }

  #send(message: Part | Ending | { type: 'failed'; reason: string }, payload?: Buffer): void {
    if (this.signal.aborted) return;
    const { sent } = this.stock.network;
    sent.messages += 1;
    sent.fileBytes += payload?.length ?? 0;
    this.line({ ...message, id: this.request.id }, payload);
  }

  #slot(): number {
    const slot = this.stock.slots.acquireForReader(this.request.path);
    if (slot === undefined) throw new Error('too many files are being streamed');
    return slot;
  }

  /** As a reader here would: a writer that overwrites what is handed out must learn of it. */
  #handOut(file: FileHandle, slot: number, limit: number): number {
    const { page, slots } = this.stock;
    if (slots.of(this.request.path) !== slot) return 0;
    const { size } = fs.fstatSync(file.fd);
    const length = Math.min(page.written(slot, size), limit);
    page.markRead(slot, length);
    return Math.min(length, page.written(slot, size));
  }

  async #stream(file: FileHandle): Promise<void> {
    const { path, shared } = this.request;
    const slot = this.#slot();
    const more = (): number | false => {
      const length = this.#handOut(file, slot, shared ? Infinity : this.#offset + CHUNK);
      return length > this.#offset && length;
    };
    const report = (size: number): void => {
      const changedMs = freshStat(this.stock.places.disk, path)?.ctimeMs ?? 0;
      this.#send({ type: 'grew', stamp: { size, changedMs } });
    };
    const pass = async (length: number): Promise<void> => {
      if (shared) {
        await file.datasync();
        report((this.#offset = length));
      }
      if (shared || (await this.#sendChunk(file, length)) === 0) await sleep(REPORT_EVERY_MS);
    };
    // A reader is let in only once it would find what a reader here finds, if that is little.
    const first = more();
    if (first) await pass(first);
    else if (shared) report(this.#offset);
    if (!shared) this.#send({ type: 'began', mode: fs.fstatSync(file.fd).mode });
    for (;;) await pass(await poll(more, this.signal));
  }

  async #sendChunk(
    file: FileHandle,
    end: number,
    onBytes?: (bytes: Buffer) => void,
  ): Promise<number> {
    const sent = await this.window.lend(Math.min(CHUNK, end - this.#offset), (buffer) => {
      this.signal.throwIfAborted();
      const bytes = buffer.subarray(
        0,
        fs.readSync(file.fd, buffer, 0, buffer.length, this.#offset),
      );
      onBytes?.(bytes);
      if (bytes.length > 0) this.#send({ type: 'bytes' }, bytes);
      return bytes.length;
    });
    this.#offset += sent;
    return sent;
  }

  async #sendWhole(file: FileHandle): Promise<void> {
    const { path, shared, want } = this.request;
    const marks = want === 'takeover' ? this.#handOver(file) : undefined;
    if (shared) await file.datasync();
    const stats = (shared && freshStat(this.stock.places.disk, path)) || fs.fstatSync(file.fd);
    if (shared) return this.#send({ ...endingOf(stats), marks });
    // The bytes that were streamed are read again, since an overwrite may have gone unseen.
    const earlier = checksumOf(file, this.#offset);
    earlier.catch(() => undefined);
    let rest = 0;
    const add = (bytes: Buffer): void => void (rest = crc32(bytes, rest));
    while (this.#offset < stats.size && (await this.#sendChunk(file, stats.size, add)) > 0);
    const checksums: Checksums = [await earlier, rest];
    const ending = endingOf(stats);
    const size = Math.min(stats.size, this.#offset);
    this.#send({ ...ending, stamp: { ...ending.stamp, size }, checksums, marks });
  }

  /** From here on this node's size says nothing. With two writers, no more is read before the commit. */
  #handOver(file: FileHandle): Ending['marks'] {
    const { page } = this.stock;
    const slot = this.#slot();
    const length = page.written(slot, fs.fstatSync(file.fd).size);
    if (this.request.contested) page.freeze(slot, length);
    else page.markWritten(slot, length);
    const read = Math.min(length, page.markRead(slot, 0));
    if (!this.request.contested) return { written: length, read };
    page.freeze(slot, read);
    const mayBeRead = Math.min(length, page.markRead(slot, 0));
    return { written: mayBeRead, read: mayBeRead };
  }
}

function endingOf(stats: fs.Stats): Ending {
  return { type: 'end', stamp: stampOf(stats), mode: stats.mode, modifiedMs: stats.mtimeMs };
}
