import type { Context, Signals } from './api.js';

/** The executors that a process can choose by its function. */
export type Destination = 'k8s' | 'amqp';

export interface RunIdentity {
  /** Twelve hexadecimal digits. A recovery has those of the run that it recovers. */
  readonly id: string;
  readonly isRecovery: boolean;
  /** Whether it is a recovery that undoes and repeats nothing, so that earlier jobs may run on. */
  readonly isContinuation?: boolean;
  readonly dir: string;
  readonly appConfig: Readonly<Record<string, unknown>>;
}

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
  readonly destination?: Destination;
  /** The firing that it is for. */
  readonly origin?: Origin;
  /** If it is to run under the shim: as which step of which daemon. */
  readonly step?: {
    readonly dir: string;
    readonly workflow?: string;
    readonly step?: string;
    readonly instance?: string;
  };
}

export function jobName({ name, executable }: Job): string {
  return name ?? executable;
}

/** The program that is started for it, and that program's arguments. */
export function wordsOf({ executable, args, shell }: Job): [string, ...string[]] {
  return shell ? ['/bin/sh', '-c', [executable, ...args].join(' ')] : [executable, ...args];
}

export interface Origin {
  readonly ins: Signals;
  readonly outs: Signals;
  readonly context: Context;
}

export interface Redirection {
  /** Absolute. */
  readonly file: string;
  readonly append: boolean;
}

export interface Executor {
  /** Comes before the first job, with the destinations that the workflow's functions name. */
  prepare?(run: RunIdentity, destinations: readonly Destination[]): Promise<void>;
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
