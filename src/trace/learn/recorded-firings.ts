// The firings of a recorded HyperFlow run, and what they rely on beyond their signals.
import { parentOf, shown } from '../../coordinator/index.js';
import { ancestorsOf } from '../../language/paths.js';
import type { Observations, Use } from '../../protocol/recording.js';
import { changes } from './shared-files.js';

export interface RecordedFiring {
  /** As the observations have it. */
  readonly name: string;
  /** As messages do. */
  readonly label: string;
  readonly process: string;
  readonly start: number;
  readonly end: number;
  /** The firings that it came after. */
  readonly causes: readonly string[];
  readonly ins: readonly string[];
  /** Absent unless it can be a step. */
  readonly outs?: readonly string[];
  /** Whether a function, whose reads nobody sees, comes after it. */
  readonly leadsToFunction: boolean;
}

export class Firings {
  readonly #byName: ReadonlyMap<string, RecordedFiring>;
  /** By the path in its `outs`. */
  readonly #producers = new Map<string, RecordedFiring>();
  readonly #ins = new Map<RecordedFiring, ReadonlySet<string>>();

  constructor(
    all: readonly RecordedFiring[],
    private readonly observations: Observations,
  ) {
    this.#byName = new Map(all.map((firing) => [firing.name, firing]));
    for (const firing of all) {
      this.#ins.set(firing, new Set(firing.ins));
      for (const path of firing.outs ?? []) this.#producers.set(path, firing);
    }
  }

  /** The output that the path is, or is in. */
  outputOf(path: string): { path: string; firing: RecordedFiring } | undefined {
    const output = [path, ...ancestorsOf(path)].find((above) => this.#producers.has(above));
    const firing = output === undefined ? undefined : this.#producers.get(output);
    return firing && { path: output as string, firing };
  }

  processOf(name: string): string | undefined {
    return this.#byName.get(name)?.process;
  }

  useOf(firing: RecordedFiring, path: string): Use | undefined {
    return this.observations.paths.get(path)?.uses.find(({ step }) => step === firing.name);
  }

  /** The firings on whose end a later one relies without a signal to say so, and why. */
  awaitedToTheEnd(): Map<string, string> {
    const reasons = new Map<string, string>();
    for (const { step, by } of this.observations.sweeps)
      if (by === 'program')
        reasons.set(step, 'its command runs a program that the shim cannot see into');
    for (const [path, { kind, uses }] of this.observations.paths) {
      const [lastUse, lastChange] = [uses.at(-1), uses.findLast(changes)];
      for (const use of uses) {
        const firing = this.#byName.get(use.step);
        if (!firing?.outs?.length || reasons.has(use.step)) continue;
        const reason =
          kind === 'directory'
            ? this.#directoryReason(firing, path, use)
            : this.#fileReason(firing, path, use, { lastUse, lastChange });
        if (reason !== undefined) reasons.set(use.step, reason);
      }
    }
    return reasons;
  }

  #laterThan(firing: RecordedFiring, use: Use | undefined): RecordedFiring | undefined {
    const other = use && use.first > firing.end ? this.#byName.get(use.step) : undefined;
    return other === firing ? undefined : other;
  }

  #directoryReason(
    firing: RecordedFiring,
    path: string,
    { found, madeDirectory }: Use,
  ): string | undefined {
    if (found || madeDirectory === undefined || this.outputOf(path)?.firing === firing) return;
    const isLate = firing.outs?.some(
      (out) => (this.useOf(firing, out)?.written ?? Infinity) < madeDirectory,
    );
    return isLate && this.useOf(firing, path)?.left
      ? `its command goes on to make the directory ${shown(path)}`
      : undefined;
  }

  #fileReason(
    firing: RecordedFiring,
    path: string,
    use: Use,
    { lastUse, lastChange }: { lastUse?: Use; lastChange?: Use },
  ): string | undefined {
    const changer = this.#laterThan(firing, lastChange);
    if (changer && (use.read !== undefined || use.isRevisited))
      return `its command reads ${shown(path)}, which ${changer.label} changes later`;
    const user = this.#laterThan(firing, lastUse);
    if (user && use.altered && (use.changedMode || use.written !== undefined))
      return `its command sets the size, mode or times of ${shown(path)}, which ${user.label} uses`;
    if (!changes(use)) return undefined;

    const output = this.outputOf(path);
    const own = output?.firing === firing ? output.path : undefined;
    const lister = this.observations.paths
      .get(parentOf(path))
      ?.uses.findLast(({ listed = 0, listedAsImport, step }) => {
        const other = this.#byName.get(step);
        const takesIt = !!other && this.#ins.get(other)?.has(own ?? path);
        return listed > firing.end && !listedAsImport && !takesIt;
      });
    if (lister)
      return `${this.#byName.get(lister.step)?.label} lists the directory of ${shown(path)}, which is not in its "ins"`;
    if (own !== undefined) return undefined;
    if (user) return `${user.label} uses ${shown(path)}, which is not in its producer's "outs"`;
    return firing.leadsToFunction && use.left
      ? `a function may read ${shown(path)}, which is not in its producer's "outs"`
      : undefined;
  }
}
