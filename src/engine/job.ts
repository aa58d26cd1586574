/** One run of a program, for a firing of `command`. */
export interface Job {
  /** What messages call it. Default: `executable`. */
  readonly name?: string;
  readonly executable: string;
  readonly args: readonly string[];
  /** Whether `executable` and `args`, joined by spaces, are a line for the shell. */
  readonly shell: boolean;
  readonly cwd: string;
  /** Added to the engine's environment. */
  readonly env: Readonly<Record<string, string>>;
  readonly stdout?: Redirection;
  readonly stderr?: Redirection;
}

export interface Redirection {
  /** Absolute. */
  readonly file: string;
  readonly append: boolean;
}

export interface Executor {
  /** Rejects with a JobFailure unless the program ends well. */
  run(job: Job, beforeStart?: () => Promise<void>): Promise<void>;
  /** How many jobs wait for their turn. */
  readonly queued: number;
  /** So many of the running jobs only wait, and others may run in their place. */
  lend(slots: number): void;
  /** Starts no more jobs, and resolves when those that run have been ended. */
  stop(): Promise<void>;
}

export class JobFailure extends Error {
  override readonly name = 'JobFailure';
}
