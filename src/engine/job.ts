/** One run of a program, for a firing of `command`. */
export interface Job {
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
  run(job: Job): Promise<void>;
  /** Starts no more jobs, and resolves when those that run have been ended. */
  stop(): Promise<void>;
}

export class JobFailure extends Error {
  override readonly name = 'JobFailure';
}
