// What daemons tell each other: a frame of JSON, and for a file's bytes a second frame.
import type {
  Answer,
  Decision,
  Entry,
  Fact,
  Lookup,
  PathNode,
  Question,
  StepPhase,
} from '../coordinator/index.js';
import type { ControlReply } from '../protocol/control.js';
import type { RunRequest } from '../server/reception.js';
import type { ProcessWait } from '../server/stuck-steps.js';
import type { Occupied } from './directory-mark.js';
import type { Volume } from './volumes.js';

/** Sent with every hello. `version`, `node` and a refusal keep their form in every version. */
export const CLUSTER_VERSION = 2;

export interface Peer {
  readonly node: string;
  readonly rank: number;
  /** Absent once it is lost. */
  readonly address?: string;
}

export interface Joining {
  readonly rank: number;
  readonly size: number;
  readonly address: string;
  /** The same after a restart that carries on from the node's journal. */
  readonly life: number;
  /** Who was first in this node's directories. Absent until the run is known. */
  readonly occupied?: readonly Occupied[];
  /** How many of the lead's batches it has. */
  readonly received: number;
}

export type Purpose =
  | ({ readonly purpose: 'join' } & Joining)
  /** Is this life of the node still part of the run? Any node but the lead goes by `run` alone. */
  | { readonly purpose: 'inquire'; readonly life: number; readonly run?: number }
  | { readonly purpose: 'fetch' };

export type Hello = Purpose & {
  readonly type: 'hello';
  readonly version: number;
  readonly node: string;
  /** The config's fingerprint. */
  readonly config: string;
  readonly run?: number;
};

export type Greeting =
  | { readonly type: 'welcome'; readonly received: number; readonly lead: string }
  /** Say hello again, now that you know the run. */
  | { readonly type: 'introduction'; readonly run: number }
  | { readonly type: 'refused'; readonly reason: string };

/** Arrives exactly once and in order, across broken connections and restarts. */
export interface Sequenced<Body> {
  readonly type: 'sequenced';
  readonly seq: number;
  readonly received: number;
  readonly body: Body;
}

/** How a file stood when its writer's node last looked. */
export interface Stamp {
  readonly size: number;
  readonly changedMs: number;
}

/** From a node to the lead. */
export type Report =
  | {
      readonly type: 'fact';
      readonly fact: Fact;
      readonly stamp?: Stamp;
      readonly scattered?: boolean;
    }
  | {
      readonly type: 'ask';
      readonly id: string;
      readonly step: string;
      readonly question: Question;
      readonly pid: number;
    }
  | { readonly type: 'withdraw'; readonly id: string }
  /** Answered with the step's state, in a batch that names `id`. */
  | { readonly type: 'look'; readonly id: number; readonly step: string }
  | { readonly type: 'carried_out'; readonly order: number; readonly failure?: string }
  /** A file that it followed can no longer be. */
  | {
      readonly type: 'broke';
      readonly path: string;
      readonly birth: number;
      readonly failure: string;
    }
  /** Out of the shim's sight. Without a stamp, the file is gone. */
  | {
      readonly type: 'changed';
      readonly path: string;
      readonly birth: number;
      readonly step: string;
      readonly stamp?: Stamp;
    }
  /** Outputs from before the run or, `anew`, undeclared files that were made out of sight. */
  | { readonly type: 'kept'; readonly entries: readonly Entry[]; readonly anew?: boolean }
  /** A step was let change or remove this node's own copy of a file that no step produces. */
  | { readonly type: 'altered'; readonly path: string; readonly step: string }
  | { readonly type: 'forgot'; readonly path: string }
  /** It has forgotten its orders and its questions. */
  | { readonly type: 'restarted' }
  | { readonly type: 'leaves' };

export interface Lineage {
  /** Changes when another file takes the name. */
  readonly birth: number;
  /** Rises whenever the content may change. */
  readonly version: number;
}

/**
 * Lets a node that has a committed file in whole answer for it without the lead. The lead grants no
 * change to the file before each such node has given its deed up.
 */
export interface Deed extends Pick<PathNode, 'madeBy' | 'writers'> {
  readonly kind: 'file' | 'link';
  readonly isHome: boolean;
  readonly stamp?: Stamp;
}

/** A path as one node is to see it: `held` and `pending` count that node alone. */
export interface PathView
  extends
    Lineage,
    Pick<
      PathNode,
      | 'path'
      | 'kind'
      | 'phase'
      | 'producers'
      | 'adopted'
      | 'held'
      | 'pending'
      | 'takenBack'
      | 'awaitsWord'
      | 'displacedBy'
    > {
  readonly readers?: readonly string[];
  readonly deed?: Deed;
}

export type DeedView = PathView & { readonly deed: Deed };

interface StepView {
  readonly name: string;
  readonly phase: StepPhase;
}

/**
 * - `nothing`: no older file under its name.
 * - `name`: an entry, whatever it holds.
 * - `stream`: the written bytes as they come. The order is done once they have begun to.
 * - `whole`: all that the file holds now.
 * - `takeover`: that, and the marks that a writer needs to carry on.
 */
export type Want = 'nothing' | 'name' | 'stream' | 'whole' | 'takeover';

/** Makes a node's directory show a path as the run has left it. It replaces an earlier job. */
export interface Job extends Lineage {
  readonly path: string;
  readonly kind: 'file' | 'directory' | 'link' | 'gone';
  readonly want: Want;
  readonly shared: boolean;
  /** The node to get it from. */
  readonly source: string;
  /** What is there is the same file, and someone may have it open. */
  readonly inPlace: boolean;
  /** Readers here follow the file, so what they have stays. */
  readonly continues: boolean;
  readonly final: boolean;
  /** Another node goes on writing. */
  readonly contested: boolean;
  readonly stamp?: Stamp;
  /** Of what is gone. */
  readonly how?: Leaving['how'];
}

/** A job that the lead has given. */
export interface Order extends Job {
  readonly id: number;
}

/** A directory that a step has taken away, with whatever an earlier run left in it on any node. */
export interface Leaving {
  readonly path: string;
  readonly how: 'removed' | 'moved';
}

/** A step has changed its node's own copy of a path that no step produces. */
export interface Alteration {
  readonly path: string;
  readonly step: string;
  readonly node: string;
}

/** From the lead to a node: all that one event means to it, to be taken in this order. */
export interface Batch {
  /** Those that have joined, moved or been lost. */
  peers?: Peer[];
  volumes?: readonly Volume[];
  /** Those that another node has made anew. */
  emptied?: Leaving[];
  /** For the time after the lead. */
  altered?: Alteration[];
  steps?: StepView[];
  paths?: PathView[];
  decisions?: Decision[];
  /** The answers among those that the node may give again by itself. */
  standing?: string[];
  /** At or below these paths it may no longer, and its deeds are void. */
  forget?: { readonly path: string; readonly confirm: boolean }[];
  orders?: Order[];
  looked?: number[];
  /** Every node has joined. */
  complete?: true;
}

/** What the lead asks of a node. It is asked again on a new connection. */
export type Call =
  | { readonly op: 'sync' }
  | { readonly op: 'remove'; readonly paths: readonly string[] }
  | {
      readonly op: 'stuck';
      readonly steps: readonly string[];
      readonly waits: readonly ProcessWait[];
    };

export type ToLead =
  | Sequenced<Report>
  | {
      readonly type: 'request';
      readonly asker: string;
      readonly id: number;
      readonly request: RunRequest;
    }
  /** The steps that are stuck, if that was the question. */
  | { readonly type: 'result'; readonly id: number; readonly steps: readonly string[] }
  | {
      readonly type: 'waited';
      readonly step: string;
      readonly path: string;
      readonly waitedMs: number;
      readonly spanMs: number;
    };

export type FromLead =
  | Sequenced<Batch>
  | {
      readonly type: 'reply';
      readonly asker: string;
      readonly id: number;
      readonly reply: ControlReply;
    }
  | { readonly type: 'call'; readonly id: number; readonly call: Call }
  | { readonly type: 'stop' };

/** From the node that needs a file to one that has it. It is sent again on a new connection. */
export interface FetchRequest extends Lineage, Pick<Order, 'path' | 'shared' | 'contested'> {
  readonly type: 'fetch';
  readonly id: number;
  readonly want: Exclude<Want, 'nothing' | 'name'>;
  readonly offset: number;
}

/** What a node that has lost the lead asks of the others, and what each kind is answered with. */
export interface Inquiries {
  /** Once of each node, whatever the number of files. */
  survey: { readonly ask: object; readonly word: Survey };
  /** Without a deed nothing is said, unless the file has failed. */
  read: {
    readonly ask: { readonly step: string; readonly lookup: Lookup };
    readonly word: { readonly answer: Answer; readonly view?: DeedView } | undefined;
  };
  /** A batch run would have gone on with other files than these. */
  denied: {
    readonly ask: { readonly step: string; readonly paths: readonly string[] };
    readonly word: undefined;
  };
}

export type Inquiry = {
  [Op in keyof Inquiries]: { readonly op: Op } & Inquiries[Op]['ask'];
}[keyof Inquiries];
export type WordOn<Asked extends Inquiry> = Inquiries[Asked['op']]['word'];

/** What a node has last heard of a path. */
export interface Sighting extends Lineage {
  readonly path: string;
  readonly failure?: string;
  /** Absent without a deed. */
  readonly holds?: 'home' | 'copy';
}

export interface Survey {
  readonly paths: readonly Sighting[];
  readonly failedSteps: readonly (readonly [step: string, failure: string])[];
  readonly altered: readonly Alteration[];
}

export type ToSource =
  | FetchRequest
  | { readonly type: 'inquiry'; readonly id: number; readonly inquiry: Inquiry }
  | { readonly type: 'cancel'; readonly id: number }
  /** So many more bytes are out of the receiver's memory. */
  | { readonly type: 'took'; readonly bytes: number };

/** CRC-32 of the bytes before the request's offset, and of those from there on. */
export type Checksums = readonly [number, number];

export interface Ending {
  readonly type: 'end';
  readonly stamp: Stamp;
  readonly mode: number;
  readonly modifiedMs: number;
  /** Absent where no bytes were sent. */
  readonly checksums?: Checksums;
  /** Of a symbolic link. */
  readonly target?: string;
  /** For a takeover: how much is written, and how much of that a reader may have. */
  readonly marks?: { readonly written: number; readonly read: number };
}

export type Part =
  | { readonly type: 'began'; readonly mode: number }
  | { readonly type: 'bytes' }
  /** On a shared file system: so much is written, and has reached its server. */
  | { readonly type: 'grew'; readonly stamp: Stamp };

export interface Word {
  readonly type: 'word';
  readonly word: WordOn<Inquiry>;
}

export type FromSource = { readonly id: number } & (
  Part | Ending | Word | { readonly type: 'failed'; readonly reason: string }
);
