// Finds out when the last open for writing of a file has ended, and whether it ended well.
import type { Decision } from '../coordinator/index.js';
import { taskStat, variableOf } from '../system/procfs.js';
import { CloseEvents } from './close-events.js';
import type { Disk } from './disk.js';
import type { Ledger, Listener } from './ledger.js';
import type { Page } from './page.js';
import { isAlive } from './processes.js';
import type { Slots } from './slots.js';
import { hasWritersByLease, leaseQuality, scanWriters } from './writers.js';

/** How long a step must outlive a writer that exited non-zero for the close to count. */
const DOUBT_MS = 1000;
const WATCHED_RECHECK_MS = 1000;
const UNWATCHED_RECHECK_MS = 100;

interface OpenFile {
  readonly path: string;
  unwatch?: () => void;
  timer?: NodeJS.Timeout;
  /** Doubles at each look: inotify reports a close slightly before the kernel stops counting it. */
  delayMs: number;
  doubtedSince?: number;
}

export class OpenFiles implements Listener {
  readonly #files = new Map<string, OpenFile>();
  readonly #closes = new CloseEvents();
  readonly #leases: ReturnType<typeof leaseQuality>;
  /** Files that share the next scan of /proc. */
  readonly #toScan = new Set<OpenFile>();
  #scan: NodeJS.Immediate | undefined;

  constructor(
    private readonly ledger: Ledger,
    private readonly page: Page,
    private readonly slots: Slots,
    private readonly disk: Disk,
  ) {
    this.#leases = leaseQuality(disk.dir);
  }

  /** Looks now, so that a question is judged on a close that has already happened. */
  refresh(path: string): void {
    const file = this.#files.get(path);
    if (!file) return;
    this.#inspect(file);
    if (this.#toScan.has(file)) this.#scanNow();
  }

  /** For a file that is not followed: it was written front to back, and closed beyond doubt. */
  isFinished(path: string, slot: number): boolean {
    if (this.#leases === 'none' || hasWritersByLease(`${this.disk.dir}/${path}`) !== false)
      return false;
    // A writer casts its doubt before it lets go of its claim.
    if (this.page.claims(slot).length > 0) return false;
    const { scattered, doubted } = this.page.marks(slot);
    return !scattered && !doubted;
  }

  decided(decision: Decision): void {
    if (decision.type === 'held') this.#follow(decision.path);
    if (decision.type === 'removed') this.#forget(decision.path);
  }

  resumed(): void {
    for (const node of [...this.ledger.coordinator.paths.values()]) {
      if (node.held) this.#follow(node.path);
    }
  }

  close(): void {
    for (const path of this.#files.keys()) this.#forget(path);
    clearImmediate(this.#scan);
    this.#closes.close();
  }

  #follow(path: string): void {
    const file = this.#files.get(path) ?? { path, delayMs: WATCHED_RECHECK_MS };
    this.#files.set(path, file);
    file.doubtedSince = undefined;
    // No slot means that it was renamed into place, so its writers, if any, keep no marks.
    const unannounced = this.slots.of(path) === undefined;
    if (unannounced) this.refresh(path);
    else this.#inspect(file);
    if (unannounced && this.#files.has(path)) this.slots.freeze(path, 0);
  }

  #forget(path: string): void {
    const file = this.#files.get(path);
    if (!file) return;
    file.unwatch?.();
    clearTimeout(file.timer);
    this.#toScan.delete(file);
    this.#files.delete(path);
  }

  #inspect(file: OpenFile): void {
    // A granted open may be under way, and our lease would make a non-blocking one fail.
    if (this.ledger.coordinator.paths.get(file.path)?.pending) {
      file.delayMs = Math.min(file.delayMs, UNWATCHED_RECHECK_MS);
      return this.#lookAgain(file);
    }
    const held = this.#askForLease(file.path);
    if (held !== undefined) return this.#judge(file, held);
    this.#toScan.add(file);
    this.#scan ??= setImmediate(() => this.#scanNow());
  }

  /** Undefined where only a scan can tell. */
  #askForLease(path: string): boolean | undefined {
    const slot = this.slots.of(path);
    if (this.#leases === 'none') return undefined;
    if (slot !== undefined && this.page.marks(slot).hasReadWriteReaders) return undefined;
    const held = hasWritersByLease(`${this.disk.dir}/${path}`);
    const mayBeMapped = this.#leases === 'without_mappings' && held === false && slot !== undefined;
    return mayBeMapped && this.page.marks(slot).scattered ? undefined : held;
  }

  #scanNow(): void {
    clearImmediate(this.#scan);
    this.#scan = undefined;
    const { paths } = this.ledger.coordinator;
    const files = [...this.#toScan];
    this.#toScan.clear();
    const writers = scanWriters(files.map(({ path }) => this.disk.absolute(path)));
    files.forEach((file, i) => {
      const node = paths.get(file.path);
      if (this.#files.get(file.path) !== file) return;
      // Readers never count, even those that opened the file read-write.
      const counts = (pid: number): boolean =>
        !node?.readers?.has(variableOf(pid, 'CAPIO_APP_NAME') ?? '');
      this.#judge(file, !!node?.pending || (writers?.[i]?.some(counts) ?? true));
    });
  }

  #judge(file: OpenFile, held: boolean): void {
    const { path } = file;
    const slot = this.slots.of(path);
    const killed = slot === undefined ? undefined : this.#findKilledWriter(slot, held);
    if (killed !== undefined) {
      const step = this.ledger.coordinator.paths.get(path)?.producers.join('" or "');
      const failure = `process ${killed} of step "${step}" was killed while writing it`;
      this.ledger.apply({ type: 'file_failed', path, failure });
    }
    if (held) return this.#keepWatching(file);
    if (slot !== undefined && this.#isInDoubt(file, slot)) return this.#lookAgain(file);
    this.#forget(path);
    this.ledger.apply({ type: 'released', path });
    this.slots.recycle(path);
  }

  /** Also drops the claims of live processes whose close the shim did not see, as by `munmap`. */
  #findKilledWriter(slot: number, held: boolean): number | undefined {
    const claims = this.page.claims(slot);
    if (claims.length === 0) return undefined;
    let killed: number | undefined;
    for (const pid of new Set(claims.map((claim) => claim.pid))) {
      const dead = held ? !isAlive(pid) : (taskStat(pid)?.exiting ?? true);
      // It may have let go and exited properly since we read the claims.
      const left = dead ? this.page.claims(slot).filter((claim) => claim.pid === pid) : [];
      if (left.some(({ wrote }) => wrote)) killed = pid;
      else if (left.length > 0) this.page.doubt(slot);
      if (dead || !held) this.page.removeClaim(slot, pid);
    }
    return killed;
  }

  #isInDoubt(file: OpenFile, slot: number): boolean {
    const { paths, steps } = this.ledger.coordinator;
    if (!this.page.marks(slot).doubted) return false;
    const producers = paths.get(file.path)?.producers ?? [];
    if (!producers.some((name) => steps.get(name)?.phase.state === 'running')) return false;
    if (file.doubtedSince === undefined) file.delayMs = 1;
    file.doubtedSince ??= performance.now();
    file.delayMs = Math.min(file.delayMs, UNWATCHED_RECHECK_MS / 4);
    return performance.now() - file.doubtedSince < DOUBT_MS;
  }

  #keepWatching(file: OpenFile): void {
    if (file.unwatch) return this.#lookAgain(file);
    file.unwatch = this.#closes.watch(this.disk.absolute(file.path), () => {
      file.delayMs = 1;
      this.#inspect(file);
    });
    // The close may have come before the watch, and the kernel may still count it.
    file.delayMs = file.unwatch ? 4 : Math.min(file.delayMs, UNWATCHED_RECHECK_MS);
    if (file.unwatch) this.#inspect(file);
    else this.#lookAgain(file);
  }

  #lookAgain(file: OpenFile): void {
    clearTimeout(file.timer);
    file.timer = setTimeout(() => this.#inspect(file), file.delayMs);
    file.delayMs = Math.min(file.delayMs * 4, WATCHED_RECHECK_MS);
  }
}
