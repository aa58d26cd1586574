// What the functions of a workflow see.

/** One input or output of a firing. Other keys are the signal's metadata, and travel downstream. */
export interface SignalValue {
  name: string;
  /** One element an instance. An output without it emits one instance that has only metadata. */
  data?: unknown[];
  /** On an output of a `choice`: "true" or true to emit it. */
  condition?: string | boolean;
  [attribute: string]: unknown;
}

/** By position and by signal name. Inputs are sorted by signal id, outputs are as declared. */
export type Signals = SignalValue[] & Record<string, SignalValue>;

export interface EventServer {
  /** Listeners get the time, then the payload. */
  emit(event: string, ...payload: unknown[]): void;
  /** `*` stands for one part of a dotted name. */
  on(event: string, listener: (isoTime: string, ...payload: unknown[]) => void): void;
}

/** A fresh copy of the process's `config`, and these. */
export interface Context {
  name: string;
  wfname: string | undefined;
  workdir: string;
  /** From workflow.config*.json. All firings share it. */
  appConfig: Record<string, unknown>;
  hfId: string;
  appId: number;
  procId: number;
  firingId: number;
  /** `hfId:appId:procId:firingId` */
  taskId: string;
  eventServer: EventServer;
  /** Set for a firing that is on record; `outs` then holds what it emitted. */
  recovered?: true;
  [setting: string]: unknown;
}

/** `cb(null, outs)` emits, `cb(null, null)` emits nothing, and `cb(error)` fails the run. */
export type Callback = (error?: unknown, outs?: readonly Partial<SignalValue>[] | null) => void;

/**
 * A function calls `cb`, or declares no such parameter and is async. Then its firing emits what it
 * returns: `outs` if that is nothing, and nothing if it is null.
 */
export type WorkflowFunction = (
  ins: Signals,
  outs: Signals,
  context: Context,
  cb: Callback,
) => unknown;
