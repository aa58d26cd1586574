// The tickets and permits in the page. native/shared/tickets.h has their layout and protocol.
import fs from 'node:fs';
import type { Permit } from '../coordinator/index.js';
import { decodeName, encodeName } from '../protocol/names.js';
import { orNothing } from '../system/or-nothing.js';
import { addon, type Mapping } from './addon.js';

export const PERMITS = 16;
export const TICKETS = 512;
const MOST_BYTES_A_TICKET = 600;

/** A file that a shim has set out to create. */
export interface Ticket {
  readonly number: number;
  /** In the order in which they were taken. */
  readonly serial: number;
  /** Of its grant. */
  readonly id: string;
  readonly pid: number;
  /** As in a request to open. */
  readonly flags: number;
  readonly slot: number;
  readonly step: string;
  readonly path: string;
}

export class Tickets {
  readonly #native = addon();
  readonly #buffer = Buffer.allocUnsafeSlow((TICKETS + 1) * MOST_BYTES_A_TICKET);

  constructor(private readonly page: Mapping) {}

  /** False if its texts are too long. */
  openPermit(number: number, { step, prefix, suffix, numbered, room }: Permit): boolean {
    const texts = [encodeName(step), encodeName(prefix), encodeName(suffix)] as const;
    const files = Math.min(room, Number.MAX_SAFE_INTEGER);
    return this.#native.openPermit(this.page, number, ...texts, Number(numbered), files) > 0;
  }

  closePermit(number: number): void {
    this.#native.closePermit(this.page, number);
  }

  offer(number: number, slot: number): void {
    this.#native.offerTicket(this.page, number, slot);
  }

  /** For one that was collected, once the journal has its outcome. */
  retire(number: number): void {
    this.#native.retireTicket(this.page, number);
  }

  /** The shims that are filling one in will ask instead. */
  voidUnfinished(): void {
    this.#native.voidUnfinishedTickets(this.page);
  }

  /** What a killed daemon had collected is then collected again. */
  uncollect(): void {
    this.#native.uncollectTickets(this.page);
  }

  /** Each taken ticket is returned once. */
  collect(): Ticket[] {
    const length = this.#native.collectTickets(this.page, this.#buffer);
    if (length === 0) return [];
    const texts = decodeName(this.#buffer.subarray(0, length)).split('\0');
    const tickets: Ticket[] = [];
    for (let at = 0; at + 3 < texts.length; at += 3)
      tickets.push(ticketOf(texts[at]!, texts[at + 1]!, texts[at + 2]!));
    return tickets.sort((a, b) => a.serial - b.serial);
  }

  /** While the daemon sleeps, a shim sends it a message for each ticket. */
  setSleeping(sleeps: boolean): void {
    this.#native.setDaemonSleeps(this.page, Number(sleeps));
  }
}

/** Steps of a dead run may still have its page mapped, and must not create files in the next. */
export function closePermitsIn(pageFile: string): void {
  const fd = orNothing(() => fs.openSync(pageFile, 'r+'));
  if (fd === undefined) return;
  addon().closePermitsInFile(fd);
  fs.closeSync(fd);
}

function ticketOf(numbers: string, step: string, path: string): Ticket {
  const [number = 0, serial = 0, pid = 0, flags = 0, slot = 0] = numbers.split(' ').map(Number);
  return { number, serial, id: `${pid}:#${serial}`, pid, flags, slot, step, path };
}
