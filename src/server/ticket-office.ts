// Takes the files that shims have created on tickets to the coordinator, and offers new tickets.
import { type Decision, shown } from '../coordinator/index.js';
import { RequestFlag } from '../protocol/shim.js';
import type { JournalRecord, Note } from './journal.js';
import type { Listener, LoneLedger } from './ledger.js';
import { CELLS } from './page.js';
import type { Parts } from './parts.js';
import { openingOf } from './questions.js';
import { PERMITS, type Ticket, TICKETS, type Tickets } from './tickets.js';

/** While tickets keep coming, they are collected this often, and no shim sends a message. */
const COLLECT_MS = 1;

export class TicketOffice implements Listener {
  readonly #tickets: Tickets;
  /** Those whose grant is not done, by its id. */
  readonly #collected = new Map<string, Ticket>();
  #isOpen = false;
  #isBusy = false;

  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly ledger: LoneLedger,
    private readonly parts: Pick<Parts, 'page' | 'slots' | 'grants' | 'openFiles'>,
  ) {
    this.#tickets = parts.page.tickets;
    parts.grants.beforeSweep = () => this.#collect();
  }

  has(id: string): boolean {
    return this.#collected.has(id);
  }

  /** Comes before the first permit. */
  open(): void {
    if (this.#isOpen) return;
    this.#isOpen = true;
    const inUse = new Set(Array.from(this.#collected.values(), ({ number }) => number));
    for (let number = 0; number < TICKETS; number++) if (!inUse.has(number)) this.#offer(number);
    this.#tickets.setSleeping(true);
  }

  /**
   * Closes a killed daemon's permits. Returns what its journal lacks of the tickets that were
   * taken, to be replayed with it.
   */
  takeOver(journal: readonly JournalRecord[]): Note[] {
    for (let number = 0; number < PERMITS; number++) this.#tickets.closePermit(number);
    this.#tickets.voidUnfinished();
    this.#tickets.uncollect();
    for (const ticket of this.#tickets.collect()) this.#collected.set(ticket.id, ticket);
    for (const record of journal)
      if (record.type === 'done' || record.type === 'written') this.#renew(record.id);
    return [...this.#collected.values()].flatMap((ticket) => notesOf(ticket));
  }

  resumed(): void {
    this.#admitAll([...this.#collected.values()].filter(({ id }) => !this.parts.grants.has(id)));
    this.parts.grants.sweep();
  }

  decided(decision: Decision): void {
    if (decision.type !== 'record' || decision.fact.type !== 'done') return;
    this.#renew(decision.fact.id);
  }

  close(): void {
    clearTimeout(this.#timer);
    this.#isOpen = false;
  }

  #collect(): void {
    const tickets = this.#isOpen ? this.#tickets.collect() : [];
    if (tickets.length === 0) return;
    this.#isBusy = true;
    if (!this.#timer) this.#tickets.setSleeping(false);
    this.#timer ??= setTimeout(() => this.#look(), COLLECT_MS);
    this.#admitAll(tickets);
  }

  #look(): void {
    const wasBusy = this.#isBusy;
    this.#isBusy = false;
    if (wasBusy) {
      this.#timer?.refresh();
    } else {
      this.#timer = undefined;
      this.#tickets.setSleeping(true);
    }
    this.parts.grants.sweep();
  }

  /** A restarted daemon would find all this in the tickets again, so they are renewed last. */
  #admitAll(tickets: readonly Ticket[]): void {
    const finished = this.ledger.inOneWrite(() => tickets.filter((ticket) => this.#admit(ticket)));
    for (const { id, number, slot } of finished) {
      this.#tickets.retire(number);
      // A ticket from before a restart has its slot in the journal.
      if (!this.#collected.delete(id) && this.parts.page.resetSlot(slot))
        this.#tickets.offer(number, slot);
    }
  }

  /**
   * The coordinator judges it as any other open, so a permit that was wrong gives an error.
   * Returns whether the file is finished, and the ticket's slot was not needed.
   */
  #admit(ticket: Ticket): boolean {
    const { id, number, pid, flags, slot, step, path } = ticket;
    const { page, slots, grants, openFiles } = this.parts;
    // The call creates the file, so it cannot turn out to be a reading.
    const change = openingOf(path, flags & ~RequestFlag.TENTATIVE, false);
    const verdict = this.ledger.coordinator.verdictOn(step, change);
    if (verdict !== 'granted' || (slots.of(path) ?? slot) !== slot) {
      if (verdict !== 'pass') this.#fail(ticket);
      return false;
    }
    if (page.cell(CELLS + number) === 'succeeded' && openFiles.isFinished(path, slot)) {
      this.ledger.apply({ type: 'written', id, step, path });
      return true;
    }
    this.#collected.set(id, ticket);
    this.ledger.jot({ type: 'slot', slot, path });
    slots.assign(slot, path);
    this.ledger.apply({ type: 'granted', id, step, change });
    grants.carry(id, CELLS + number, pid);
    return false;
  }

  #fail({ step, path }: Ticket): void {
    const failure = `created ${shown(path)} just as another change to it or its directory was made; run the two in turn`;
    this.ledger.apply({ type: 'step_failed', step, failure });
    this.ledger.apply({ type: 'file_failed', path, failure: `step "${step}" ${failure}` });
  }

  #renew(id: string): void {
    const ticket = this.#collected.get(id);
    if (!ticket) return;
    this.#collected.delete(id);
    this.#tickets.retire(ticket.number);
    if (this.#isOpen) this.#offer(ticket.number);
  }

  #offer(number: number): void {
    const slot = this.parts.slots.setAside();
    if (slot !== undefined) this.#tickets.offer(number, slot);
  }
}

function notesOf({ id, number, pid, slot, path }: Ticket): Note[] {
  return [
    { type: 'slot', slot, path },
    { type: 'cell', cell: CELLS + number, id, pid },
  ];
}
