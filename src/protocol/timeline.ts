// When things happened in a run, as its daemon saw them. Times are milliseconds: since the epoch in
// a daemon's answer, and since the start of the run in a trace. Paths are relative to CAPIO_DIR.

/**
 * - `creation`: the path did not exist yet.
 * - `content`: the step wanted to read a file under `update`, or to change another step's file.
 * - `size`: it asked for the size of a file, or mapped it, and so had to wait for the commit.
 * - `bytes`: it had read all that was written of a file under `no_update`.
 * - `listing`: more entries could still come in a directory.
 * - `inputs`: a program that the shim cannot see into was held until its inputs had committed.
 * - `slot`: under hflow, the firing was due, but all `--jobs` were taken. It has no path.
 */
export type WaitCause = 'creation' | 'content' | 'size' | 'bytes' | 'listing' | 'inputs' | 'slot';

export interface TimedWait {
  readonly cause: WaitCause;
  readonly path?: string;
  /** The step whose progress ended the wait. */
  readonly producer?: string;
  readonly start: number;
  readonly end: number;
  /** How much of that time was spent waiting, where short waits alternated with work. Default 1. */
  readonly share?: number;
}

export interface TimedStep {
  readonly name: string;
  readonly start: number;
  readonly end: number;
  /** Completes "step NAME …". */
  readonly failure?: string;
  /** The step for whose end this one's start was held back: in a batch run, or by a signal. */
  readonly after?: string;
  /**
   * By their start. Those of a step's several processes may overlap. Under hflow, the waits for the
   * signal of a file and for a slot come before the step's start.
   */
  readonly waits: readonly TimedWait[];
}

export interface TimedFile {
  readonly path: string;
  readonly isDirectory: boolean;
  readonly producer: string;
  /** False if the config does not name it as an output, so that it had the default rules. */
  readonly declared: boolean;
  /** As a config spells it: `on_termination`, `on_close`, `on_close:2`, `on_file:x`, `n_files:4`. */
  readonly rule: string;
  readonly mode: 'update' | 'no_update';
  readonly created: number;
  /** When its last open for writing ended. For a directory: when its last entry appeared. */
  readonly finished?: number;
  readonly committed?: number;
  readonly failure?: string;
  /** Its opens for writing, or a directory's entries. */
  readonly count: number;
  /** Every write was at the end of the file, and it was never truncated, replaced or mapped. */
  readonly frontToBack: boolean;
}

export interface Timeline {
  /** By their start. Names are unique. */
  readonly steps: readonly TimedStep[];
  /** By their creation. Only what is still there at the end. */
  readonly files: readonly TimedFile[];
}
