// Gives a step that creates many files a permit to do so unasked, and withdraws it in time.
import {
  type Coordinator,
  type Decision,
  isChange,
  parentOf,
  type Permit,
  type Question,
  targetOf,
} from '../coordinator/index.js';
import type { Listener } from './ledger.js';
import type { Parts } from './parts.js';
import type { TicketOffice } from './ticket-office.js';
import { PERMITS } from './tickets.js';

/** So many files in one directory suggest that more will come. */
const FILES_BEFORE_PERMIT = 8;
const DIRECTORIES_COUNTED = 1024;
/** A shim's message about a ticket may be lost. */
const RECHECK_MS = 500;

function isLike(a: Permit, b: Permit): boolean {
  return a.step === b.step && a.prefix === b.prefix && a.suffix === b.suffix;
}

export class Permits implements Listener {
  /** By their place in the page, the oldest first. */
  readonly #open = new Map<number, Permit>();
  /** By step and directory: the files that it has asked to create. */
  readonly #asked = new Map<string, number>();
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly coordinator: Coordinator,
    private readonly parts: Pick<Parts, 'page' | 'grants'>,
    private readonly office: TicketOffice,
  ) {}

  /** Comes before a shim's question is judged. Afterwards no ticket can cross the answer. */
  makeWayFor(step: string, question: Question): void {
    if (this.#close((permit) => this.coordinator.disturbs(permit, step, question)))
      this.parts.grants.sweep();
    const target = isChange(question) ? targetOf(question) : undefined;
    if (target !== undefined) this.reserve(target);
  }

  /** Afterwards the path is not created unknown to the coordinator. */
  reserve(path: string): void {
    this.parts.page.reserve(path);
    if (this.#open.size === 0) return;
    this.parts.page.tickets.voidUnfinished();
    this.parts.grants.sweep();
  }

  /** Of one step, or of all. Afterwards the coordinator knows of all that was created under them. */
  withdraw(step?: string): void {
    this.#close((permit) => step === undefined || permit.step === step);
    this.parts.grants.sweep();
  }

  decided(decision: Decision): void {
    if (decision.type === 'step_ended') this.#close(({ step }) => step === decision.step);
    if (decision.type !== 'record' || decision.fact.type !== 'granted') return;
    const { id, step, change } = decision.fact;
    if (change.kind !== 'open' || change.exists || this.office.has(id)) return;
    const key = `${step}\0${parentOf(change.path)}`;
    const count = (this.#asked.get(key) ?? 0) + 1;
    if (count === 1 && this.#asked.size === DIRECTORIES_COUNTED) this.#asked.clear();
    this.#asked.set(key, count % FILES_BEFORE_PERMIT);
    if (count === FILES_BEFORE_PERMIT) this.#issue(step, change.path);
  }

  close(): void {
    clearTimeout(this.#timer);
  }

  #recheckLater(): void {
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      this.parts.grants.sweep();
      if (this.#open.size > 0) this.#recheckLater();
    }, RECHECK_MS);
  }

  #issue(step: string, path: string): void {
    const permit = this.coordinator.permitLike(step, path);
    if (!permit) return;
    const sharesRoom = (other: Permit): boolean =>
      other.directory === permit.directory && Math.min(other.room, permit.room) < Infinity;
    if ([...this.#open.values()].some((other) => isLike(other, permit) || sharesRoom(other)))
      return;
    if (this.#open.size === PERMITS) {
      // The next attempt gets its place, once all that was created under it is known.
      const [oldest] = this.#open.values();
      return void this.#close((other) => other === oldest);
    }
    let number = 0;
    while (this.#open.has(number)) number += 1;
    this.office.open();
    this.#recheckLater();
    if (this.parts.page.tickets.openPermit(number, permit)) this.#open.set(number, permit);
  }

  /** Returns whether there were any. */
  #close(isMeant: (permit: Permit) => boolean): boolean {
    const { tickets } = this.parts.page;
    const before = this.#open.size;
    for (const [number, permit] of this.#open) {
      if (!isMeant(permit)) continue;
      tickets.closePermit(number);
      tickets.voidUnfinished();
      this.#open.delete(number);
    }
    return this.#open.size < before;
  }
}
