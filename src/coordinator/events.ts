// What goes into the coordinator and what comes out. Paths are relative to CAPIO_DIR.

import type { Addition } from '../language/index.js';

/** `link` is a symbolic link; `special` a FIFO, socket or device. */
export type EntryKind = 'file' | 'directory' | 'link' | 'special';

export interface Entry {
  readonly path: string;
  readonly kind: EntryKind;
}

export interface OpenForWriting {
  readonly kind: 'open';
  readonly path: string;
  /** Whether something is on disk at the path, from this run or from before. */
  readonly exists: boolean;
  /** Its directory was not on disk. */
  readonly orphan?: boolean;
  readonly truncates: boolean;
  readonly appends: boolean;
  /** The step may never write: a read-write open, or a descriptor that it only looked at. */
  readonly tentative: boolean;
  /** Only a `call` is a new open; a `descriptor` is one if nobody announced it; `truncate` is none. */
  readonly through: 'call' | 'descriptor' | 'truncate';
}

/** What a step is about to do to CAPIO_DIR. A rename lacks the end that lies outside it. */
export type Change =
  | OpenForWriting
  | { readonly kind: 'create'; readonly path: string; readonly exists: boolean }
  | { readonly kind: 'mkdir'; readonly path: string; readonly exists: boolean }
  | { readonly kind: 'remove'; readonly path: string; readonly exists: boolean }
  | {
      readonly kind: 'rename';
      readonly from?: string;
      readonly to?: string;
      /** Whether something is on disk at `to`. */
      readonly exists: boolean;
    };

export interface Lookup {
  readonly kind: 'lookup';
  readonly path: string;
  readonly need: 'creation' | 'content' | 'commit';
  /** Nothing is on disk at the path. */
  readonly missing: boolean;
  /** The path is used as a directory, which must not be one that is about to be replaced. */
  readonly entering?: boolean;
}

export interface Listing {
  readonly kind: 'list';
  readonly path: string;
  /** How many entries the caller has. Absent if it can only take the whole listing. */
  readonly cursor?: number;
}

export type Question =
  | Lookup
  | Listing
  /** Are all of the step's inputs at or below `path` committed? */
  | { readonly kind: 'inputs'; readonly path: string; readonly onlyLibraries?: boolean }
  /** Never answered unless the file commits or fails: a reader has run out of bytes. */
  | { readonly kind: 'bytes'; readonly path: string }
  | Change;

export type Answer =
  /** Go on as without CAPIO. */
  | { readonly verdict: 'pass' }
  /** Only a later step has made it, so a batch run would not have it yet. */
  | { readonly verdict: 'absent' }
  /** A later step made this directory early: the call is to succeed as if it had not. */
  | { readonly verdict: 'made' }
  | { readonly verdict: 'stream' }
  /** Make the change and report it as `done`. */
  | { readonly verdict: 'granted' }
  | { readonly verdict: 'entries'; readonly names: readonly string[] }
  /** The rest of the listing is what is on disk now, without these. */
  | {
      readonly verdict: 'listed';
      readonly omitted: readonly string[];
      /** In a cluster: entries that this node's disk may lack. */
      readonly elsewhere?: readonly string[];
    }
  /** `failed` is EIO for a reader; `refused` is EPERM for a writer. */
  | { readonly verdict: 'failed' | 'refused'; readonly message: string };

/** The events that change the state. Replaying them in order rebuilds it. */
export type Fact =
  | ({ readonly type: 'added' } & Addition)
  | {
      readonly type: 'began';
      readonly instance: string;
      readonly step: string;
      readonly rank?: number;
      readonly ranks?: number;
    }
  | { readonly type: 'ended'; readonly instance: string; readonly failure?: string }
  | { readonly type: 'step_failed'; readonly step: string; readonly failure: string }
  | {
      readonly type: 'granted';
      readonly id: string;
      readonly step: string;
      readonly change: Change;
    }
  /** `made` is all that the change put in place. Absent if the call failed. */
  | { readonly type: 'done'; readonly id: string; readonly made?: readonly Entry[] }
  /** In place of `granted`, `done` and `released`, for a new file that was closed before we heard of it. */
  | { readonly type: 'written'; readonly id: string; readonly step: string; readonly path: string }
  /** Entries that a step made out of the shim's sight. */
  | { readonly type: 'found'; readonly step: string; readonly made: readonly Entry[] }
  /** These three are of an external step, whose files commit only when they are declared final. */
  | { readonly type: 'appeared'; readonly step: string; readonly entry: Entry }
  | { readonly type: 'vanished'; readonly step: string; readonly path: string }
  | { readonly type: 'declared_final'; readonly path: string }
  /** No descriptor or mapping can write the file any more. */
  | { readonly type: 'released'; readonly path: string }
  | { readonly type: 'streamed'; readonly path: string; readonly step: string }
  /** Bytes that a reader may have were overwritten or truncated. */
  | { readonly type: 'overwritten'; readonly path: string; readonly step: string }
  | { readonly type: 'file_failed'; readonly path: string; readonly failure: string }
  /** A committed or unproduced path was read, or a directory made once more. `step` is absent if the page tells of it and not a question. */
  | { readonly type: 'seen'; readonly path: string; readonly step?: string };

export type Event =
  | Fact
  | {
      readonly type: 'ask';
      readonly id: string;
      readonly step: string;
      readonly question: Question;
    }
  | { readonly type: 'withdraw'; readonly id: string };

export type Decision =
  /** Comes before every decision that follows from the fact. */
  | { readonly type: 'record'; readonly fact: Fact }
  | {
      readonly type: 'answer';
      readonly id: string;
      readonly answer: Answer;
      /** In a cluster, where every answer comes later: the disk may have changed meanwhile. */
      readonly waited?: boolean;
    }
  | { readonly type: 'created'; readonly path: string; readonly kind: EntryKind }
  /** The file may be open for writing: report `released` once it is not. */
  | { readonly type: 'held'; readonly path: string }
  | { readonly type: 'removed'; readonly path: string }
  | { readonly type: 'ready'; readonly path: string }
  | { readonly type: 'entry'; readonly path: string; readonly directory: string }
  | { readonly type: 'step_started'; readonly step: string }
  | { readonly type: 'committed'; readonly path: string; readonly kind: EntryKind | 'missing' }
  | {
      readonly type: 'failed';
      readonly path: string;
      readonly failure: string;
      readonly declared: boolean;
    }
  /** Those who stream the file must ask again. */
  | { readonly type: 'revoked'; readonly path: string }
  | { readonly type: 'step_ended'; readonly step: string; readonly failure?: string };

/** Why a question has no answer yet. */
export interface Blocked {
  readonly verdict: 'blocked';
  readonly path: string;
  readonly until: 'creation' | 'commit' | 'bytes' | 'listing';
  /** The steps whose progress can end the wait. */
  readonly producers: readonly string[];
}
