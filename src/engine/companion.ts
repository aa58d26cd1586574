// How something outside the engine takes part in a run.
import type { Context, Signals, WorkflowFunction } from './api.js';
import type { Done } from './invoke.js';
import type { Process, Signal, Workflow } from './model.js';
import type { Firing } from './network.js';

/** What a companion is told before the run. */
export interface RunPlan {
  readonly workflow: Workflow;
  readonly dir: string;
  /** The workflow's own. */
  readonly file: string;
  readonly functionOf: (process: Process) => WorkflowFunction | 'command';
  /** Whether its first firing is taken from a journal, without a call. */
  readonly isReplayed: (process: Process) => boolean;
  /** What the companion of the recovered run noted. */
  readonly notes: readonly unknown[];
}

/** One instance with only the signal's metadata, or one with data for each element. */
export type Portion = readonly unknown[] | undefined;

export interface RunControls {
  /** Emits on an output of a firing that still runs. Its completion then emits only what is left. */
  emitEarly(firing: Firing, output: number, data: Portion): void;
  /** Emits the output's count now. */
  closeEarly(firing: Firing, output: number): void;
  /** As an input of the workflow. */
  send(signal: Signal, data: Portion): void;
  /** Keeps the run from ending until the returned function is called. */
  hold(): () => void;
  /** On record before this returns. Without a journal, it is not made. */
  note(note: () => object): void;
  fail(error: unknown, firing?: Firing): void;
}

export interface Call {
  readonly firing: Firing;
  readonly ins: Signals;
  readonly outs: Signals;
  readonly context: Context;
  /** Calls the process's function. */
  readonly proceed: (done: Done) => void;
}

export interface Companion {
  /** Whether it sends this input of the workflow itself, in place of the initial data. */
  sends(signal: Signal): boolean;
  start(run: RunControls): void;
  call(call: Call, done: Done): void;
  /** Comes before the commands are ended. */
  close(outcome: 'ended' | 'failed'): Promise<void>;
}

/** Changes nothing in a run. */
export const BYSTANDER: Companion = {
  sends: () => false,
  start: () => undefined,
  close: () => Promise.resolve(),
  call: ({ proceed }, done) => proceed(done),
};
