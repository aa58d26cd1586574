// The JSON messages between a daemon and its typed clients.
import type { Timeline } from './timeline.js';

/** Sent with every request. A daemon refuses another version by name. */
export const CONTROL_VERSION = 1;

/** In bytes. The daemon hangs up on a longer request. An added config is the largest. */
export const MESSAGE_LIMIT = 64 * 1024 * 1024;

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
  | { readonly op: 'timeline' }
  | { readonly op: 'instances'; readonly step: string }
  /** Fails every step that has not ended. `cause` completes "step NAME …". */
  | { readonly op: 'abort'; readonly cause: string }
  /** Answered once no declared file can change, and the permanent ones are on disk. */
  | { readonly op: 'settle' }
  /** After a run that has ended well: lets memory files vanish and, if `clean`, intermediate ones. */
  | { readonly op: 'conclude'; readonly clean: boolean }
  /** Answered when there are events after that one. `run` is from an earlier answer. */
  | { readonly op: 'events'; readonly after: number; readonly run?: number }
  | { readonly op: 'wait'; readonly path: string; readonly until: 'ready' | 'committed' }
  | { readonly op: 'add'; readonly config: string; readonly binds?: boolean }
  | { readonly op: 'skip'; readonly steps: readonly string[] }
  | ({ readonly op: 'commit' } & CommitTarget)
  | { readonly op: 'begin'; readonly instance: Instance }
  /** `failure` completes "step NAME …", as in "exited with status 3". Absent: it ended well. */
  | { readonly op: 'end'; readonly id: string; readonly failure?: string };

/** These wait for the run, or have to read or copy whole files first. */
export const MAY_TAKE_LONG = new Set<ControlRequest['op']>([
  'events',
  'wait',
  'commit',
  'stop',
  'add',
  'settle',
  'conclude',
]);

export type ControlReply =
  | {
      readonly ok: true;
      readonly status?: Status;
      readonly timeline?: Timeline;
      readonly path?: PathState;
      readonly instances?: readonly string[];
      /** How many intermediate files were removed. */
      readonly removed?: number;
      readonly run?: number;
      readonly events?: readonly ReadinessEvent[];
      /** The daemon has stopped, and these are all the events that were left. */
      readonly last?: boolean;
      /** No answer yet: the daemon is waiting for another node. */
      readonly interim?: true;
    }
  | { readonly ok: false; readonly error: string };

/** `seq` counts a run's events from 1. Paths are relative to CAPIO_DIR. More types may come. */
export type ReadinessEvent = { readonly seq: number } & (
  | {
      readonly type: 'created';
      readonly path: string;
      readonly kind: 'file' | 'directory' | 'link' | 'special';
    }
  /** It may be read: at its creation under no_update, else at its commit. */
  | { readonly type: 'ready'; readonly path: string }
  | { readonly type: 'committed'; readonly path: string }
  | { readonly type: 'failed'; readonly path: string; readonly failure: string }
  /** `path` has appeared in a directory that a step produces. */
  | { readonly type: 'entry'; readonly path: string; readonly directory: string }
  | { readonly type: 'step_started'; readonly step: string }
  /** `failure` completes "step NAME …". A step that has ended well can still fail later. */
  | { readonly type: 'step_ended'; readonly step: string; readonly failure?: string }
);

/** `missing`: its producers have ended without making it. */
export type PathState =
  | { readonly state: 'ready' }
  | { readonly state: 'committed' }
  | { readonly state: 'missing' }
  | { readonly state: 'failed'; readonly failure: string };

export interface StepStatus {
  readonly name: string;
  readonly state: 'not_started' | 'running' | 'ended' | 'failed';
  /** Completes "step NAME …". */
  readonly failure?: string;
}

export interface WaitStatus {
  readonly step: string;
  readonly pid: number;
  /** In a cluster: where the process is. */
  readonly node?: string;
  readonly path: string;
  readonly until: 'creation' | 'commit' | 'bytes' | 'listing';
  /** The steps that it waits for. */
  readonly producers: readonly string[];
  /** Milliseconds since the epoch. */
  readonly since: number;
}

/** Completes "waits for … PATH". */
export const AWAITED: Record<WaitStatus['until'], string> = {
  creation: 'the creation of',
  commit: 'the commit of',
  bytes: 'more bytes of',
  listing: 'the complete listing of',
};

export interface IncompleteFile {
  readonly path: string;
  readonly state: 'being_written' | 'failed';
  readonly producers: readonly string[];
  readonly failure?: string;
}

export interface NodeStatus {
  readonly name: string;
  /** `silent`: not heard from just now, but not yet given up. */
  readonly state: 'joined' | 'silent' | 'lost';
}

export interface ClusterStatus {
  /** The node that was asked. */
  readonly node: string;
  /** How many nodes there are to be. */
  readonly size: number;
  /** Those that have joined, the lead first. */
  readonly nodes: readonly NodeStatus[];
  /** Absent until a second node has joined. */
  readonly directory?: 'shared' | 'node-local';
  /** By the daemon that was asked, without heartbeats and answers such as this. */
  readonly sent: { readonly messages: number; readonly fileBytes: number };
}

export interface Status {
  readonly workflow: string;
  readonly dir: string;
  readonly pid: number;
  /** Started with `-c dynamic`. */
  readonly dynamic: boolean;
  /** The process that it was started for, and ends with. */
  readonly owner?: number;
  readonly cluster?: ClusterStatus;
  readonly steps: readonly StepStatus[];
  readonly waits: readonly WaitStatus[];
  readonly committedFiles: number;
  /** Files that were created in this run and have not committed. */
  readonly incomplete: readonly IncompleteFile[];
}
