// Sums up each step's calls into its use of each path.
import type { Entry, EntryKind } from '../../coordinator/index.js';
import { now, type PathHistory, type Sweep, type Use } from '../../protocol/recording.js';

type Manner = NonNullable<Use['manner']>;

/** A file that has been written in two manners has the later of them here. */
const MANNERS: readonly Manner[] = ['front_to_back', 'scattered', 'placed', 'linked', 'unseen'];

export class Usage {
  readonly paths = new Map<string, PathHistory>();
  readonly sweeps: Sweep[] = [];
  /** By step, then by path. */
  readonly #uses = new Map<string, Map<string, Use>>();
  readonly #swept = new Set<string>();

  /** `kind` is what is at the path, before any change that the step is about to make. */
  of(step: string, path: string, kind: EntryKind | undefined): Use {
    const history = this.paths.get(path) ?? { uses: [] };
    this.paths.set(path, history);
    history.kind = kind ?? history.kind;
    const own = this.#uses.get(step) ?? new Map<string, Use>();
    this.#uses.set(step, own);
    let use = own.get(path);
    if (!use) {
      use = { step, first: now(), found: !!kind, left: !!kind, opens: 0 };
      own.set(path, use);
      history.uses.push(use);
    }
    return use;
  }

  byStep(step: string): ReadonlyMap<string, Use> {
    return this.#uses.get(step) ?? new Map();
  }

  isWritten(path: string): boolean {
    return !!this.paths.get(path)?.uses.some(({ written }) => written !== undefined);
  }

  wrote(use: Use, manner: Manner): void {
    use.written ??= now();
    use.left = true;
    if (!use.manner || MANNERS.indexOf(manner) > MANNERS.indexOf(use.manner)) use.manner = manner;
  }

  /** The entry has come whole, in place of whatever was there. */
  arrived(step: string, { path, kind }: Entry, manner: Manner): void {
    const use = this.of(step, path, undefined);
    (this.paths.get(path) as PathHistory).kind = kind;
    use.left = true;
    if (kind === 'directory') return void (use.madeDirectory ??= now());
    if (use.written !== undefined) use.takenBack = true;
    use.opens += 1;
    this.wrote(use, kind === 'file' ? manner : 'linked');
  }

  triedToRemove(use: Use): void {
    use.triedToRemove ||= (use.written ?? use.madeDirectory) === undefined;
  }

  removed(use: Use): void {
    use.removed ??= now();
    use.left = false;
    if (use.written !== undefined || use.madeDirectory !== undefined) use.takenBack = true;
  }

  swept(step: string, path: string, by: Sweep['by']): void {
    const key = JSON.stringify([step, path, by]);
    if (!this.#swept.has(key)) this.sweeps.push({ step, path, by, at: now() });
    this.#swept.add(key);
  }

  ranUnseenProgram(step: string): boolean {
    return this.#swept.has(JSON.stringify([step, '', 'program']));
  }
}
