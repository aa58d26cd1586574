// Static, Go and musl programs write out of the shim's sight. What they made is found by
// comparing their step's outputs on disk before and after.
import { type Entry, refuseChange } from '../coordinator/index.js';
import type { Disk } from './disk.js';
import type { Ledger } from './ledger.js';
import { type Outputs, outputsOnDisk } from './outputs.js';
import type { Slots } from './slots.js';

const SIGNAL_MASK = 0x7f;

/** The programs of one step that overlap in time, since their writes cannot be told apart. */
interface Spell {
  readonly sinceMs: number;
  readonly before: Outputs;
  readonly committedBefore: ReadonlySet<string>;
  /** What the files that are being streamed held, since an overwrite would go unseen. */
  readonly streamed: Map<string, { readonly size: number; readonly digest?: string }>;
  readonly pids: Set<number>;
  allWell: boolean;
  killed?: number;
}

export interface EndedSpell {
  readonly step: string;
  readonly sinceMs: number;
  readonly outputsBefore: readonly string[];
}

export class ForeignPrograms {
  readonly #spells = new Map<string, Spell>();
  readonly #steps = new Set<string>();
  /** By step: what programs made that exited with an error. */
  readonly #doubtful = new Map<string, Entry[]>();
  readonly #announced = new Set<string>();

  constructor(
    private readonly ledger: Ledger,
    private readonly disk: Disk,
    private readonly slots: Slots,
    private readonly notify: (message: string) => void,
  ) {}

  /** Called when the last of a step's programs has ended, before what they made is taken in. */
  onEnded: (spell: EndedSpell) => void = () => undefined;

  /** `what` is as in "bwa is statically linked". */
  announceOnce(step: string, what: string): void {
    const message =
      `step "${step}": ${what}, so the shim cannot see its file calls: it starts when the ` +
      "step's inputs are committed, and what it writes is read after it has ended";
    if (!this.#announced.has(message)) this.notify(message);
    this.#announced.add(message);
  }

  ranIn(step: string): boolean {
    return this.#steps.has(step);
  }

  began(pid: number, step: string): void {
    this.#steps.add(step);
    let spell = this.#spells.get(step);
    if (!spell) {
      const before = outputsOnDisk(this.ledger.coordinator.workflow, this.disk, step);
      const { paths } = this.ledger.coordinator;
      const committed = [...before.keys()].filter(
        (path) => paths.get(path)?.phase.state === 'committed',
      );
      spell = {
        sinceMs: Date.now(),
        before,
        committedBefore: new Set(committed),
        streamed: new Map(),
        pids: new Set(),
        allWell: true,
      };
      this.#spells.set(step, spell);
    }
    spell.pids.add(pid);
    for (const path of spell.before.keys()) {
      const node = this.ledger.coordinator.paths.get(path);
      if (node?.kind !== 'file' || node.phase.state !== 'open' || spell.streamed.has(path))
        continue;
      const size = node.readers ? (this.disk.stat(path)?.size ?? 0) : 0;
      this.slots.freeze(path, size);
      if (size > 0) spell.streamed.set(path, { size, digest: this.disk.digest(path, size) });
    }
  }

  /** Whatever is not found here still commits when the step ends well. */
  ended(pid: number, step: string, waitStatus: number): void {
    const spell = this.#spells.get(step);
    const killed = (waitStatus & SIGNAL_MASK) !== 0;
    if (!spell?.pids.delete(pid)) {
      // It began under a daemon that was killed, so which files it wrote is not known.
      if (killed)
        this.ledger.apply({
          type: 'step_failed',
          step,
          failure: `lost process ${pid} to a signal`,
        });
      return;
    }
    spell.allWell &&= waitStatus === 0;
    if (killed) spell.killed = pid;
    if (spell.pids.size > 0) return;
    this.#spells.delete(step);
    this.onEnded({ step, sinceMs: spell.sinceMs, outputsBefore: [...spell.before.keys()] });
    this.#takeIn(step, spell);
  }

  /** What it has made after all must be known, or other nodes would not see it. */
  stepEnds(step: string): void {
    const { paths } = this.ledger.coordinator;
    const made = (this.#doubtful.get(step) ?? []).filter(
      ({ path, kind }) =>
        (paths.get(path)?.kind ?? 'missing') === 'missing' && this.disk.kindOf(path) === kind,
    );
    this.#doubtful.delete(step);
    if (made.length > 0) this.ledger.apply({ type: 'found', step, made });
  }

  #takeIn(step: string, { before, committedBefore, streamed, allWell, killed }: Spell): void {
    const { coordinator } = this.ledger;
    for (const [path, { size, digest }] of streamed) {
      if (this.disk.digest(path, size) !== digest)
        this.ledger.apply({ type: 'overwritten', path, step });
    }
    const made: Entry[] = [];
    for (const [path, { entry, version }] of outputsOnDisk(
      this.ledger.coordinator.workflow,
      this.disk,
      step,
    )) {
      if (before.get(path)?.version === version) continue;
      const node = coordinator.paths.get(path);
      if (node && entry.kind === 'file' && committedBefore.has(path)) {
        const failure = refuseChange(step, node).message;
        this.ledger.apply({ type: 'step_failed', step, failure: `broke a rule: ${failure}` });
        this.ledger.apply({ type: 'file_failed', path, failure });
      } else if (
        entry.kind === 'file' &&
        killed !== undefined &&
        node?.phase.state !== 'committed'
      ) {
        const failure = `process ${killed} of step "${step}" was killed while writing it`;
        this.ledger.apply({ type: 'file_failed', path, failure });
      } else if ((node?.kind ?? 'missing') === 'missing' && !node?.pending) {
        made.push(entry);
      }
    }
    if (allWell && made.length > 0) this.ledger.apply({ type: 'found', step, made });
    else this.#doubtful.set(step, [...(this.#doubtful.get(step) ?? []), ...made]);
  }
}
