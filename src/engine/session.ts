// One `hflow run` or `hflow recover`, from the files to the outcome.

import fs from 'node:fs';
import path from 'node:path';
import type { Diagnostic } from '../text/diagnostics.js';
import type { WorkflowFunction } from './api.js';
import { builtIns } from './built-ins.js';
import { COMMANDS } from './command.js';
import type { Companion, RunPlan } from './companion.js';
import { Events } from './event-server.js';
import { type Exports, findFunctions } from './functions.js';
import type { Executor } from './job.js';
import {
  infoEntry,
  isForced,
  type Journal,
  JournalWriter,
  type RecordedOptions,
} from './journal.js';
import { loadPlugin, resolvePlugin } from './load-plugin.js';
import { type Loaded, loadAppConfig, loadWorkflow, type Source } from './load.js';
import type { Signal, Workflow } from './model.js';
import { PluginHost } from './plugins.js';
import { type Input, Replay } from './replay.js';
import { oneByOne, Run, type RunParts } from './run.js';
import { toEmission } from './signals.js';
import { parseVariables, type Variables, withEnvironment } from './template.js';

export interface SessionOptions {
  readonly executor: Executor;
  /** For the journal, if the user has chosen one. */
  readonly executorName?: string;
  readonly variables?: Variables;
  readonly functions?: Exports;
  readonly plugins?: readonly string[];
  readonly onEmit?: RunParts['onEmit'];
  /** `settings` go into the journal. */
  readonly companion?: {
    readonly settings: unknown;
    open(plan: RunPlan): Promise<Companion | undefined>;
  };
}

interface Start {
  readonly source: Source;
  readonly sendInputs: boolean;
  readonly persist: boolean;
  readonly earlier?: Journal;
}

/** The workflow that a journal is of. Stock records its path as it was typed. */
export function sourceOf({ dir, options, file }: Journal, variables: Variables = {}): Source {
  const name = path.basename(options['<workflow_dir_or_file>'] ?? '');
  // The directory may have been moved, with the journal in it.
  const home = fs.existsSync(dir) ? dir : path.dirname(file);
  const isFile = fs.statSync(path.join(home, name), { throwIfNoEntry: false })?.isFile();
  const recorded = parseVariables(options['--var'] ?? []);
  return {
    path: isFile ? path.join(home, name) : home,
    variables: withEnvironment({ ...recorded, ...variables }),
  };
}

function declaredInputs({ signals, inputs }: Workflow, sendInputs: boolean): Input[] {
  return [
    ...signals.flatMap((signal) =>
      signal.initialData
        ? [{ signal, emission: toEmission({ ...signal.metadata, data: signal.initialData }) }]
        : [],
    ),
    ...(sendInputs
      ? inputs.map((signal) => ({ signal, emission: toEmission(signal.metadata) }))
      : []),
  ];
}

function recoveredInputs(
  { inputs, changedInputs, isStock }: Replay,
  declared: readonly Input[],
): Input[] {
  const recorded = new Map<Signal, number>();
  for (const { signal } of inputs) recorded.set(signal, (recorded.get(signal) ?? 0) + 1);
  // Stock fires its sources at once, so its journal can be cut off among the inputs.
  const isMissing = ({ signal }: Input): boolean => {
    const left = recorded.get(signal) ?? 0;
    recorded.set(signal, left - 1);
    return changedInputs.has(signal) || (isStock && left <= 0);
  };
  return [...inputs, ...declared.flatMap(oneByOne).filter(isMissing)];
}

/** Changes the working directory to the workflow's, since that is where functions expect to run. */
export class Session {
  private constructor(
    readonly run: Run,
    readonly workflow: Workflow,
    readonly warnings: readonly Diagnostic[],
    private readonly inputs: readonly Input[],
    private readonly parts: Pick<RunParts, 'journal' | 'plugins' | 'companion'> & {
      readonly executor: Executor;
    },
  ) {}

  static start(
    source: Omit<Source, 'variables'>,
    options: SessionOptions & { readonly sendInputs?: boolean; readonly persist?: boolean },
  ): Promise<Session> {
    const { sendInputs = false, persist = false, variables = {} } = options;
    return Session.#open(
      { source: { ...source, variables: withEnvironment(variables) }, sendInputs, persist },
      options,
    );
  }

  static recover(earlier: Journal, options: SessionOptions): Promise<Session> {
    const plugins = options.plugins?.length
      ? options.plugins
      : (earlier.options['<plugin_module_name>'] ?? []);
    const start = {
      source: sourceOf(earlier, options.variables),
      sendInputs: !!earlier.options['-s'],
      persist: true,
      earlier,
    };
    return Session.#open(start, { ...options, plugins });
  }

  static async #open(
    { source, sendInputs, persist, earlier }: Start,
    options: SessionOptions,
  ): Promise<Session> {
    const { executor, onEmit } = options;
    const pluginFiles = (options.plugins ?? []).map(resolvePlugin);
    const loaded = loadWorkflow(source);
    const { workflow, dir } = loaded;
    process.chdir(dir);
    const standard = builtIns(executor, () => run.finish());
    const functions = await findFunctions(loaded, options.functions ?? {}, standard);
    const warnings = loaded.json.conclude();
    const replay = earlier && new Replay(earlier, workflow);

    const eventServer = new Events();
    // Not from node:crypto, which is slow to load.
    const hfId = Math.floor(Math.random() * 2 ** 48)
      .toString(16)
      .padStart(12, '0');
    const surroundings = {
      wfname: workflow.name,
      workdir: dir,
      appConfig: loadAppConfig(dir),
      hfId,
      eventServer,
    };
    const instances = await Promise.all(pluginFiles.map(loadPlugin));
    const plugins =
      instances.length > 0
        ? new PluginHost(instances, loaded, surroundings, (inputs) => run.send(inputs))
        : undefined;
    const isCommand = (name: string): boolean =>
      COMMANDS.has(name) && functions.get(name) === standard[name];
    const destinations = [...functions.keys()]
      .filter(isCommand)
      .flatMap((name) => COMMANDS.get(name) ?? []);
    const id = earlier?.options.run ?? hfId;
    const isContinuation =
      !!earlier?.lines.every((line) => line[1][0] !== 'note' && !isForced(line)) &&
      !workflow.processes.some((one) => one.executeWhenRecovering && isCommand(one.functionName));
    const { appConfig } = surroundings;
    const identity = { id, isRecovery: !!earlier, isContinuation, dir, appConfig };
    await executor.prepare?.(identity, [...new Set(destinations)]);
    const companion = await options.companion?.open({
      workflow,
      dir,
      file: loaded.file,
      functionOf: ({ functionName }) =>
        isCommand(functionName) ? 'command' : (functions.get(functionName) as WorkflowFunction),
      isReplayed: (process) => !!replay?.covers(process),
      notes: replay?.notes ?? [],
    });
    const info = describe(loaded, sendInputs, pluginFiles, {
      companion: options.companion?.settings,
      run: id,
      executor: options.executorName,
    });
    let journal: JournalWriter | undefined;
    try {
      if (persist) journal = new JournalWriter(dir, workflow.name, info);
    } catch (error) {
      // Or its daemon would keep this process from another run in the directory.
      await companion?.close('failed');
      throw error;
    }
    const run: Run = new Run({
      workflow,
      functions,
      surroundings,
      info,
      journal,
      replay,
      plugins,
      companion,
      onEmit,
    });
    const declared = declaredInputs(workflow, sendInputs).filter(
      ({ signal }) => !companion?.sends(signal),
    );
    const inputs = replay?.hasFirings ? recoveredInputs(replay, declared) : declared;
    return new Session(run, workflow, warnings, inputs, { journal, plugins, companion, executor });
  }

  get journalFile(): string | undefined {
    return this.parts.journal?.file;
  }

  /** Rejects with a WorkflowFailure. Either way, no command is left running. */
  async execute(): Promise<void> {
    const { journal, plugins, companion, executor } = this.parts;
    let outcome: 'ended' | 'failed' = 'failed';
    // A function may call process.exit, as stock's own do.
    const closeJournal = (): void => journal?.close();
    process.on('exit', closeJournal);
    try {
      await this.run.execute(this.inputs);
      outcome = 'ended';
      plugins?.workflowFinished();
    } finally {
      process.off('exit', closeJournal);
      try {
        await companion?.close(outcome);
      } finally {
        await executor.stop();
        closeJournal();
      }
    }
  }
}

function describe(
  { dir, file, usedVariables }: Loaded,
  sendInputs: boolean,
  plugins: readonly string[],
  ours: Pick<RecordedOptions, 'companion' | 'run' | 'executor'>,
): string {
  return infoEntry(dir, {
    '<workflow_dir_or_file>': file,
    '--var': Object.entries(usedVariables).map(([name, value]) => `${name}=${value}`),
    '-s': sendInputs,
    '<plugin_module_name>': plugins,
    ...ours,
  });
}
