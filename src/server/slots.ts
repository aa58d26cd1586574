import { type Coordinator, type Decision, targetOf } from '../coordinator/index.js';
import type { Note } from './journal.js';
import type { Ledger, Listener } from './ledger.js';
import type { Page } from './page.js';

/** Keeps the page in step with the coordinator: each live file's slot, and the index of paths. */
export class Slots implements Listener {
  readonly #byPath = new Map<string, number>();
  /** Also the slots of files that are gone, since their readers ask by slot. */
  readonly #paths = new Map<number, string>();
  readonly #free: number[] = [];
  readonly #read = new Set<number>();
  /** The paths whose slots were scattered when they were freed. */
  readonly #scattered = new Set<string>();
  #next = 1;
  /** The slots of open files that are being renamed, by their new names. */
  readonly #carried = new Map<string, number>();

  constructor(
    private readonly page: Page,
    private readonly ledger: Ledger,
  ) {}

  of(path: string): number | undefined {
    return this.#byPath.get(path);
  }

  pathOf(slot: number): string | undefined {
    return this.#paths.get(slot);
  }

  wasScattered(path: string): boolean {
    const slot = this.#byPath.get(path);
    return this.#scattered.has(path) || (slot !== undefined && this.page.marks(slot).scattered);
  }

  /** Undefined if the page is full. */
  acquire(path: string): number | undefined {
    const known = this.#byPath.get(path);
    if (known !== undefined) return known;
    const slot = this.setAside();
    if (slot !== undefined) this.#give(slot, path);
    return slot;
  }

  /** A fresh slot that is no file's until it is given to one. Undefined if the page is full. */
  setAside(): number | undefined {
    const slot = this.#free.pop() ?? this.#next;
    if (!this.page.resetSlot(slot)) return undefined;
    this.#next = Math.max(this.#next, slot + 1);
    return slot;
  }

  /** For one that was set aside. The caller puts it in the journal. */
  assign(slot: number, path: string): void {
    const former = this.#paths.get(slot);
    if (former !== undefined && this.#byPath.get(former) === slot) this.#byPath.delete(former);
    this.#byPath.set(path, slot);
    this.#paths.set(slot, path);
    this.#next = Math.max(this.#next, slot + 1);
  }

  /** Such a slot is never used again, since nothing tells us when its readers are gone. */
  acquireForReader(path: string): number | undefined {
    const slot = this.acquire(path);
    if (slot !== undefined) this.#read.add(slot);
    return slot;
  }

  /** Lets the shims pass the path without asking, if they all may. Returns why. */
  publish(path: string): ReturnType<Coordinator['knownToAll']> {
    const known = this.ledger.coordinator.knownToAll(path);
    if (known) this.page.publish(path, known);
    return known;
  }

  /** For a live file that is about to be written out of the shim's sight. */
  freeze(path: string, written: number): void {
    const node = this.ledger.coordinator.paths.get(path);
    const slot =
      node?.kind === 'file' && node.phase.state === 'open' ? this.acquire(path) : undefined;
    if (slot !== undefined) this.page.freeze(slot, written);
  }

  /** For a file whose writer keeps no marks: the daemon does. */
  markWritten(path: string, length: number): void {
    const slot = this.acquire(path);
    if (slot !== undefined) this.page.markWritten(slot, length);
  }

  /** For bytes that another node has written anew: the marks of the old ones say nothing of them. */
  renew(path: string): number | undefined {
    this.#byPath.delete(path);
    return this.acquire(path);
  }

  /** Call before a rename is done: writers that still hold the file keep their marks and claims. */
  carry(from: string, to: string): void {
    const node = this.ledger.coordinator.paths.get(from);
    const slot = this.#byPath.get(from);
    if (slot !== undefined && node?.held && !node.readers) this.#carried.set(to, slot);
  }

  /** Frees the slot of a file that nobody writes, unless it holds something that is still needed. */
  recycle(path: string): void {
    const slot = this.#byPath.get(path);
    const node = this.ledger.coordinator.paths.get(path);
    if (slot === undefined || this.#read.has(slot) || node?.readers || node?.held || node?.pending)
      return;
    const { scattered, doubted } = this.page.marks(slot);
    if (doubted || (scattered && node?.phase.state === 'open')) return;
    if (scattered) this.#scattered.add(path);
    this.#byPath.delete(path);
    this.#paths.delete(slot);
    this.#free.push(slot);
  }

  decided(decision: Decision): void {
    switch (decision.type) {
      case 'committed':
        this.#publishState(decision.path);
        if (decision.kind !== 'missing') this.publish(decision.path);
        return this.recycle(decision.path);
      case 'failed':
      case 'revoked':
        this.page.unpublish(decision.path);
        return this.#publishState(decision.path);
      case 'created': {
        this.page.unpublish(decision.path);
        const carried = this.#carried.get(decision.path);
        this.#carried.delete(decision.path);
        return carried === undefined ? undefined : this.#give(carried, decision.path);
      }
      case 'record': {
        const { fact } = decision;
        if (fact.type === 'added') this.page.unpublishUndeclared();
        // The rename that it was kept for has brought no file.
        if (fact.type === 'granted') this.#carried.delete(targetOf(fact.change) ?? '');
        return;
      }
      case 'removed':
        this.page.unpublish(decision.path);
        this.#publishState(decision.path);
        this.#byPath.delete(decision.path);
        return;
      default:
    }
  }

  replayed(item: Decision | Note): void {
    if (item.type === 'slot') this.assign(item.slot, item.path);
    if (item.type === 'removed') this.#byPath.delete(item.path);
  }

  resumed(): void {
    for (const [slot, path] of this.#paths) {
      this.#read.add(slot);
      this.#publishState(path, slot);
    }
    for (const { path, phase } of this.ledger.coordinator.paths.values()) {
      if (phase.state === 'failed') this.page.unpublish(path);
    }
  }

  /** The page goes with the daemon, and its timeline may be asked for later. */
  close(): void {
    for (const path of this.#byPath.keys()) if (this.wasScattered(path)) this.#scattered.add(path);
    this.#byPath.clear();
  }

  #give(slot: number, path: string): void {
    this.ledger.note({ type: 'slot', slot, path });
    this.assign(slot, path);
    this.#publishState(path);
  }

  /** From the coordinator's present state, which may be ahead of the decision in hand. */
  #publishState(path: string, slot = this.#byPath.get(path)): void {
    const node = this.ledger.coordinator.paths.get(path);
    if (slot === undefined || !node) return;
    if (node.phase.state === 'failed' || node.takenBack !== undefined) {
      this.page.setSlotState(slot, 'revoked');
    } else if (node.phase.state === 'committed') {
      this.page.setSlotState(slot, 'committed');
    }
  }
}
