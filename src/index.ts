// The library. All that is exported here keeps working in later releases.
import { companionFor } from './bridge/settings.js';
import { readJournal, Session, type WorkflowFunction } from './engine/index.js';
import type { SessionOptions } from './engine/session.js';
import { Dispatcher } from './executors/dispatcher.js';
import { LocalExecutor } from './executors/local.js';
import { formatDiagnostic } from './text/diagnostics.js';

export type {
  Callback,
  Context,
  EventServer,
  Signals,
  SignalValue,
  WorkflowFunction,
} from './engine/index.js';
export { readInput, streaming } from './bridge/streaming.js';
export { DaemonError } from './client/daemon-error.js';
export { addConfig, type DaemonAddress, readinessEvents } from './client/library.js';
export type { ReadinessEvent } from './protocol/control.js';
export { WorkflowFailure } from './engine/index.js';
export { ConfigError } from './text/diagnostics.js';

export interface RecoverOptions {
  /** For the workflow's template. HF_VAR_ variables override them. Default: none. */
  readonly variables?: Readonly<Record<string, string>>;
  /** By name. They come before the workflow's modules and the built-ins. Default: none. */
  readonly functions?: Readonly<Record<string, WorkflowFunction>>;
  /** How many commands may run at once. Default: the number of cores. */
  readonly jobs?: number;
  /** Paths or packages. Default: none, or for a recovery those of the recorded run. */
  readonly plugins?: readonly string[];
  /** A CAPIO-CL config, or false for a batch run. Default: a capio.json beside the workflow. */
  readonly capio?: string | false;
  /** Emit the signal of a file when the file is closed, without a config. Default false. */
  readonly stream?: boolean;
  /** Steps of the config that run outside the shim. Default: none. */
  readonly external?: readonly string[];
  /** Fails the run and ends its commands. */
  readonly signal?: AbortSignal;
}

export interface RunOptions extends RecoverOptions {
  /** The directory of a workflow that is given as an object. Default: the current one. */
  readonly dir?: string;
  /** Send one instance without data to each of the workflow's `ins`. Default false. */
  readonly sendInputs?: boolean;
  /** Write a journal. Needs a workflow in a file. Default false. */
  readonly persist?: boolean;
}

export interface RunResult {
  /** The data of each of the workflow's `outs`, by signal name. */
  readonly outputs: Readonly<Record<string, unknown[]>>;
  readonly firings: number;
  /** The processes that never fired or were left with data, and the signals that they lacked. */
  readonly waiting: readonly { readonly process: string; readonly signals: readonly string[] }[];
  readonly warnings: readonly string[];
  /** The path of the journal, if one was written. */
  readonly journal?: string;
}

/**
 * Runs a HyperFlow workflow until nothing more can fire. Meanwhile the working directory of the
 * process is the workflow's.
 *
 * @param workflow A directory with a workflow.json, such a file, or its content.
 * @throws ConfigError before anything has run, or WorkflowFailure.
 */
export async function runWorkflow(
  workflow: string | object,
  options: RunOptions = {},
): Promise<RunResult> {
  if (typeof workflow !== 'string' && options.persist) {
    throw new TypeError(
      'options.persist needs a workflow in a file, from which it can be recovered',
    );
  }
  const source =
    typeof workflow === 'string'
      ? { path: workflow }
      : { path: options.dir ?? '.', value: workflow };
  return execute(options, (settings) => Session.start(source, { ...options, ...settings }));
}

/** Replays a journal, carries on from there and writes a new one. Otherwise as `runWorkflow`. */
export async function recoverWorkflow(
  journal: string,
  options: RecoverOptions = {},
): Promise<RunResult> {
  const earlier = readJournal(journal);
  return execute(
    options,
    (settings) => Session.recover(earlier, { ...options, ...settings }),
    earlier.options.companion,
  );
}

async function execute(
  options: RecoverOptions,
  open: (settings: SessionOptions) => Promise<Session>,
  recorded?: unknown,
): Promise<RunResult> {
  const { jobs, signal } = options;
  if (jobs !== undefined && !(Number.isInteger(jobs) && jobs > 0))
    throw new TypeError('options.jobs must be a whole number from 1');
  signal?.throwIfAborted();
  const outputs = new Map<object, unknown[]>();
  const directory = process.cwd();
  let abort = (): void => undefined;
  const warnings: string[] = [];
  const warn = (text: string): void => void warnings.push(text);
  const executor = new Dispatcher({ own: new LocalExecutor(jobs), jobs, warn });
  try {
    const session = await open({
      executor,
      companion: companionFor(options, recorded, { executor, warn }),
      onEmit: (emitted, { datum = null }) => outputs.get(emitted)?.push(structuredClone(datum)),
    });
    for (const output of session.workflow.outputs) outputs.set(output, []);
    abort = () => session.run.fail(signal?.reason);
    signal?.addEventListener('abort', abort);
    const ended = session.execute();
    if (signal?.aborted) abort();
    await ended;
    return {
      outputs: Object.fromEntries(
        session.workflow.outputs.map((output) => [output.name, outputs.get(output) ?? []]),
      ),
      firings: session.run.progress.firings,
      waiting: session.run.waiting().map(({ process, lacking }) => ({
        process: process.name,
        signals: lacking.map(({ name }) => name),
      })),
      warnings: [...session.warnings.map(formatDiagnostic), ...warnings],
      journal: session.journalFile,
    };
  } finally {
    signal?.removeEventListener('abort', abort);
    process.chdir(directory);
  }
}
