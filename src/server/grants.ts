// Follows each granted change until the shim has made it. The outcome comes through a cell of the
// page and not in a message, so it is never lost with a daemon nor overtaken by a later request.
import { type Change, type Decision, type Entry, targetOf } from '../coordinator/index.js';
import { ReplyFlag, type ShimReply, Verdict } from '../protocol/shim.js';
import type { Disk } from './disk.js';
import type { Note } from './journal.js';
import type { Ledger, Listener } from './ledger.js';
import type { MemoryFiles } from './memory-files.js';
import { CELLS, type Page } from './page.js';
import { isAlive } from './processes.js';
import type { Slots } from './slots.js';

const RECHECK_MS = 100;

interface Grant {
  readonly step: string;
  readonly change: Change;
  /** Absent until the shim has been told. */
  carrier?: { readonly cell: number; readonly pid: number };
}

export class Grants implements Listener {
  /** May add grants, for changes that shims have made unasked. */
  beforeSweep: (() => void) | undefined;
  readonly #grants = new Map<string, Grant>();
  readonly #usedCells = new Set<number>();
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly ledger: Ledger,
    private readonly page: Page,
    private readonly slots: Slots,
    private readonly disk: Disk,
    private readonly memory: MemoryFiles,
  ) {}

  has(id: string): boolean {
    return this.#grants.has(id);
  }

  /** The reply for a granted change; the same one if the question is repeated. */
  hand(id: string, pid: number, mayUseMemory: boolean): ShimReply {
    const grant = this.#grants.get(id);
    const change = grant?.change;
    const cell = grant?.carrier?.cell ?? this.#freeCell();
    const slot = change?.kind === 'open' ? this.slots.acquire(change.path) : 0;
    if (!grant || !change || cell === undefined || slot === undefined) {
      this.ledger.apply({ type: 'done', id });
      return { verdict: Verdict.REFUSED, text: 'too many files are being written at once' };
    }
    if (!grant.carrier) {
      this.page.resetCell(cell);
      this.ledger.note({ type: 'cell', cell, id, pid });
      this.carry(id, cell, pid);
    }
    const target = targetOf(change);
    if (target !== undefined) this.page.unpublish(target);
    const node = target === undefined ? undefined : this.ledger.coordinator.paths.get(target);
    const shared = node?.held || (node?.pending ?? 0) > 1;
    const flags =
      (node?.kind === 'missing' ? ReplyFlag.FRESH : 0) | (shared ? ReplyFlag.SHARED : 0);
    const inMemory =
      mayUseMemory && change.kind === 'open' && !change.exists && this.memory.place(change.path);
    return {
      verdict: Verdict.GRANTED,
      cell,
      slot,
      flags: flags | (inMemory ? ReplyFlag.IN_MEMORY : 0),
    };
  }

  /** The process will report the outcome in that cell. */
  carry(id: string, cell: number, pid: number): void {
    const grant = this.#grants.get(id);
    if (!grant) return;
    grant.carrier = { cell, pid };
    this.#usedCells.add(cell);
    this.#scheduleRecheck();
  }

  /** Takes in every change that has been made. */
  sweep(): void {
    this.beforeSweep?.();
    for (const [id, { change, carrier }] of this.#grants) {
      const outcome = carrier ? this.page.cell(carrier.cell) : 'pending';
      if (outcome === 'pending') continue;
      const made = outcome === 'succeeded' ? this.#madeBy(change) : undefined;
      if (made && change.kind === 'rename' && change.from && change.to)
        this.slots.carry(change.from, change.to);
      this.ledger.apply({ type: 'done', id, made });
      if (made || change.kind !== 'open') continue;
      this.slots.recycle(change.path);
      this.memory.unplace(change.path);
    }
  }

  decided(decision: Decision): void {
    if (decision.type !== 'record') return;
    const { fact } = decision;
    if (fact.type === 'granted')
      this.#grants.set(fact.id, { step: fact.step, change: fact.change });
    if (fact.type !== 'done') return;
    this.#usedCells.delete(this.#grants.get(fact.id)?.carrier?.cell ?? -1);
    this.#grants.delete(fact.id);
  }

  replayed(item: Decision | Note): void {
    if (item.type === 'record') this.decided(item);
    if (item.type === 'cell') this.carry(item.id, item.cell, item.pid);
  }

  resumed(): void {
    for (const [id, { carrier }] of this.#grants) {
      if (!carrier) this.ledger.apply({ type: 'done', id });
    }
    this.#recheck();
  }

  close(): void {
    clearTimeout(this.#timer);
  }

  #freeCell(): number | undefined {
    let cell = 0;
    while (this.#usedCells.has(cell)) cell += 1;
    return cell < CELLS ? cell : undefined;
  }

  #madeBy(change: Change): Entry[] {
    const target = targetOf(change);
    if (target === undefined || change.kind === 'open') return [];
    if (change.kind !== 'mkdir')
      return this.disk.tree(target).map(({ path, kind }) => ({ path, kind }));
    return this.disk.kindOf(`${target}/.`) === 'directory'
      ? [{ path: target, kind: 'directory' }]
      : [];
  }

  #scheduleRecheck(): void {
    this.#timer ??= setTimeout(() => this.#recheck(), RECHECK_MS);
  }

  #recheck(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    const orphans = [...this.#grants].filter(([, { carrier }]) => carrier && !isAlive(carrier.pid));
    this.sweep();
    for (const [id, { step, change, carrier }] of orphans) {
      if (!this.#grants.has(id)) continue;
      const path = targetOf(change);
      const failure = `process ${carrier?.pid} of step "${step}" was killed while making it`;
      if (path !== undefined) this.ledger.apply({ type: 'file_failed', path, failure });
      this.ledger.apply({ type: 'done', id });
    }
    if (this.#grants.size > 0) this.#scheduleRecheck();
  }
}
