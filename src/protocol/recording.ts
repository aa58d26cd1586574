// What steps did to the paths of CAPIO_DIR while the shim only recorded. Times are by `now()`.
import type { EntryKind } from '../coordinator/index.js';

/** Milliseconds since the epoch, fine enough to order two calls. */
export function now(): number {
  return performance.timeOrigin + performance.now();
}

/** One step's dealings with one path. Each time is that of the first such call. */
export interface Use {
  readonly step: string;
  readonly first: number;
  /** Whether something was at the path when the step came to it. */
  readonly found: boolean;
  /** Whether something was there when it had done with it. */
  left: boolean;
  /** It looked for the path while nothing was there. `open` may also have been `access`. */
  missed?: 'open' | 'other';
  /** It set out to remove or rename what an earlier run may have left there. */
  triedToRemove?: boolean;
  /** It opened the file to read it, and had not written it. */
  read?: number;
  /** It read to the end of that file, or needed its size. */
  whole?: number;
  listed?: number;
  /** Every listing was by Python, of a directory in which `import` looks. */
  listedAsImport?: boolean;
  madeDirectory?: number;
  /** It opened the file for writing, or put one in its place. */
  written?: number;
  /** The file's last change. */
  finished?: number;
  /** As `on_close` counts them. */
  opens: number;
  /** It removed the path, renamed it, or replaced a file of its own. */
  removed?: number;
  /** It did so to what it had itself made. */
  takenBack?: boolean;
  /** It changed the size, mode, owner or times of the file by name, perhaps after the close. */
  altered?: boolean;
  /** It set the mode, owner or times of a file that it had not written, to some effect. */
  changedMode?: boolean;
  /** It came back to the file after writing it, other than to write. */
  isRevisited?: boolean;
  /** It made the path for its owner alone, as `mkstemp` and `mkdtemp` do. */
  isPrivate?: boolean;
  /** It opened a file that was there for writing, and kept its bytes. */
  keptContent?: boolean;
  /** The least that can be said of its writes. `placed` is by a rename, `linked` by a link. */
  manner?: 'front_to_back' | 'scattered' | 'placed' | 'linked' | 'unseen';
}

/** A step may have read all that is at or below `path`, out of the shim's sight. */
export interface Sweep {
  readonly step: string;
  readonly at: number;
  readonly path: string;
  /** `program`: by a program that the shim cannot see into, which may also have written. */
  readonly by: 'program' | 'loader' | 'tree walk';
}

export interface PathHistory {
  /** What it last was. */
  kind?: EntryKind;
  /** In the order in which the steps came to it. */
  readonly uses: Use[];
}

export interface Observations {
  readonly paths: ReadonlyMap<string, PathHistory>;
  readonly sweeps: readonly Sweep[];
}

/** To the recorder's process, which answers each. */
export type RecorderRequest =
  /** No other step is running, so all that has changed on disk is this one's doing. */
  { readonly op: 'step_ended'; readonly step: string } | { readonly op: 'finish' };

export interface RecorderReply {
  readonly error?: string;
  readonly observations?: Observations;
}
