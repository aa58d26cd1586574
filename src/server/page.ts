// The memory shared with the shims. native/shared/page.h has its layout and these numbers.
import fs from 'node:fs';
import { encodeName } from '../protocol/names.js';
import { addon, describeErrno, type Mapping, nativeName } from './addon.js';
import { DaemonStartError } from './errors.js';
import { Tickets } from './tickets.js';

export const CELLS = 4096;
const SLOTS_RESERVED_AT_ONCE = 1024;

const KNOWN = { excluded: 1, undeclared: 2, committed: 3, seen: 4, mustAsk: 5 } as const;
const SLOT_STATES = { live: 0, committed: 1, revoked: 2, recorded: 3 } as const;
const CELL_STATES = ['pending', 'succeeded', 'failed'] as const;

const ONLY_OPENED = 1 << 30;

export interface Claim {
  readonly pid: number;
  readonly wrote: boolean;
}

export interface SlotMarks {
  readonly scattered: boolean;
  readonly doubted: boolean;
  readonly hasReadWriteReaders: boolean;
}

export class Page {
  readonly tickets: Tickets;
  readonly #native = addon();
  readonly #fd: number;
  readonly #mapping: Mapping;
  #reservedSlots = 0;

  /** Keeps what the file holds, since the shims of a killed daemon still use it. */
  constructor(file: string, run: number) {
    this.#fd = fs.openSync(file, fs.constants.O_RDWR | fs.constants.O_CREAT, 0o600);
    const reserved = this.#native.reservePage(this.#fd, 0);
    const mapping = reserved < 0 ? reserved : this.#native.mapPage(this.#fd, run);
    if (typeof mapping === 'number') {
      fs.closeSync(this.#fd);
      throw new DaemonStartError(
        `cannot set up shared memory in ${file}: ${describeErrno(mapping)}; ` +
          'set CAPIO_RUNTIME_DIR to a local directory with 5 MiB free',
      );
    }
    this.#mapping = mapping;
    this.tickets = new Tickets(mapping);
  }

  close(): void {
    this.#native.unmapPage(this.#mapping);
    fs.closeSync(this.#fd);
  }

  addRoot(real: string, name: string): boolean {
    return this.#native.addRoot(this.#mapping, encodeName(real), encodeName(name)) > 0;
  }

  /** Lets every shim pass the path without asking. */
  publish(path: string, known: 'excluded' | 'undeclared' | 'committed'): void {
    this.#native.setKnown(this.#mapping, nativeName(path), KNOWN[known]);
  }

  /** Returns whether a shim has used the path as a committed one. */
  unpublish(path: string): boolean {
    return this.#native.setKnown(this.#mapping, nativeName(path), KNOWN.mustAsk) === KNOWN.seen;
  }

  /** From now on, no shim begins to create the path on a ticket. */
  reserve(path: string): void {
    this.#native.reserveName(this.#mapping, nativeName(path));
  }

  /** After rules were added. */
  unpublishUndeclared(): void {
    this.#native.forgetKnown(this.#mapping, KNOWN.undeclared);
  }

  cell(cell: number): (typeof CELL_STATES)[number] {
    return CELL_STATES[this.#native.getCell(this.#mapping, cell)] ?? 'failed';
  }

  resetCell(cell: number): void {
    this.#native.resetCell(this.#mapping, cell);
  }

  /** False if the page, or the file system that holds it, is full. */
  resetSlot(slot: number): boolean {
    if (slot >= this.#reservedSlots) {
      const wanted = slot - (slot % SLOTS_RESERVED_AT_ONCE) + SLOTS_RESERVED_AT_ONCE;
      if (this.#native.reservePage(this.#fd, wanted) < 0) return false;
      this.#reservedSlots = wanted;
    }
    this.#native.resetSlot(this.#mapping, slot);
    return true;
  }

  setSlotState(slot: number, state: keyof typeof SLOT_STATES): void {
    this.#native.setSlotState(this.#mapping, slot, SLOT_STATES[state]);
  }

  /** Before the commit, readers get no more than the first `written` bytes. */
  freeze(slot: number, written: number): void {
    this.#native.freezeSlot(this.#mapping, slot, written);
  }

  wake(slot: number): void {
    this.#native.wakeSlot(this.#mapping, slot);
  }

  markWritten(slot: number, length: number): void {
    this.#native.markWritten(this.#mapping, slot, length);
  }

  /** How much of a file of that size may be read. Take the size first. */
  written(slot: number, size: number): number {
    return this.#native.getWritten(this.#mapping, slot, size);
  }

  /** From now on, a writer that overwrites these bytes says so. Returns the mark. */
  markRead(slot: number, length: number): number {
    return this.#native.raiseReadMark(this.#mapping, slot, length);
  }

  doubt(slot: number): void {
    this.#native.doubtSlot(this.#mapping, slot);
  }

  noteReadWriteReader(slot: number): void {
    this.#native.noteReadWriteReader(this.#mapping, slot);
  }

  marks(slot: number): SlotMarks {
    const bits = this.#native.getSlotMarks(this.#mapping, slot);
    return { scattered: !!(bits & 1), doubted: !!(bits & 2), hasReadWriteReaders: !!(bits & 4) };
  }

  claims(slot: number): Claim[] {
    return this.#native
      .getClaimants(this.#mapping, slot)
      .map((claim) => ({ pid: claim & ~ONLY_OPENED, wrote: !(claim & ONLY_OPENED) }));
  }

  removeClaim(slot: number, pid: number): void {
    this.#native.removeClaim(this.#mapping, slot, pid);
  }
}
