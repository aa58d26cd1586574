// The JSON messages between a daemon and its typed clients.

/** Sent with every request. A daemon refuses another version by name. */
export const CONTROL_VERSION = 1;

/** One launched command of a step: the whole step, or one of its ranks. */
export interface Instance {
  /** Unique in the run, so that a request can be repeated across a daemon's restart. */
  readonly id: string;
  readonly step: string;
  /** The process whose disappearance without an `end` means that the instance was killed. */
  readonly pid: number;
  /** How many instances the step has. Default 1. */
  readonly ranks?: number;
  /** Default: the lowest that has not begun. */
  readonly rank?: number;
}

/** Of an external step: a path relative to CAPIO_DIR with all below it, or the whole step. */
export type CommitTarget = { readonly path: string } | { readonly step: string };

export type ControlRequest =
  | { readonly op: 'status' }
  | { readonly op: 'stop' }
  | ({ readonly op: 'commit' } & CommitTarget)
  | { readonly op: 'begin'; readonly instance: Instance }
  /** `failure` completes "step NAME …", as in "exited with status 3". Absent: it ended well. */
  | { readonly op: 'end'; readonly id: string; readonly failure?: string };

export type ControlReply =
  { readonly ok: true; readonly status?: Status } | { readonly ok: false; readonly error: string };

export interface StepStatus {
  readonly name: string;
  readonly state: 'not_started' | 'running' | 'ended' | 'failed';
  /** Completes "step NAME …". */
  readonly failure?: string;
}

export interface WaitStatus {
  readonly step: string;
  readonly pid: number;
  readonly path: string;
  readonly until: 'creation' | 'commit' | 'bytes' | 'listing';
  /** The steps that it waits for. */
  readonly producers: readonly string[];
  /** Milliseconds since the epoch. */
  readonly since: number;
}

export interface IncompleteFile {
  readonly path: string;
  readonly state: 'being_written' | 'failed';
  readonly producers: readonly string[];
  readonly failure?: string;
}

export interface Status {
  readonly workflow: string;
  readonly dir: string;
  readonly pid: number;
  readonly steps: readonly StepStatus[];
  readonly waits: readonly WaitStatus[];
  readonly committedFiles: number;
  /** Files that were created in this run and have not committed. */
  readonly incomplete: readonly IncompleteFile[];
}
