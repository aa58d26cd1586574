// The bridge in stock HyperFlow 1.7: emits a file's signal early, and drops it when stock sends it.
import fs from 'node:fs';
import { createRequire } from 'node:module';
import nodePath from 'node:path';
import type { Context, Signals, SignalValue } from '../engine/api.js';
import { faultOfCommand, jobOf, settingsOf } from '../engine/command.js';
import { describeError } from '../engine/failure.js';
import { JobFailure } from '../engine/job.js';
import { LocalExecutor } from '../executors/local.js';
import { formatDiagnostic, loadWorkflow, type Workflow } from '../language/index.js';
import { printableLines } from '../text/wording.js';
import { listCollections } from './batch.js';
import { pathOf } from './binding.js';
import { Bridge, type Input } from './bridge.js';
import { configBeside } from './settings.js';
import type { Task } from './task-graph.js';

type Reply = (error: unknown, ...values: unknown[]) => void;
export type StockFunction = (ins: Signals, outs: Signals, context: Context, cb: Reply) => void;

export interface StockLibrary {
  invokeProcFunction(...args: unknown[]): void;
}

export interface StockEngine {
  readonly config: { readonly workdir: string };
  emitSignals(signals: readonly SignalValue[], reply?: Reply): void;
  workflowFinished(): void;
}

/** Ports are indexes by now, and a process without a type has "task". */
export interface StockWorkflow {
  readonly processes: readonly {
    readonly name: string;
    readonly function?: string;
    readonly type?: string;
    readonly ins?: readonly number[];
    readonly outs?: readonly number[];
  }[];
  readonly signals: readonly { readonly name: string; readonly control?: unknown }[];
  readonly functions?: readonly { readonly name: string; readonly module?: string }[];
}

const INPUT_VALUES_ARGUMENT = 4;

function say(message: string): void {
  process.stderr.write(`capio: ${printableLines(message)}\n`);
}

/** Stock takes its built-ins only where the workflow has no module. */
function usesBuiltIn(dir: string, { functions }: StockWorkflow, command: StockFunction): boolean {
  const module = functions?.find(({ name }) => name === 'command')?.module ?? 'functions.js';
  const file = nodePath.join(dir, module);
  if (!fs.existsSync(file)) return true;
  return (createRequire(file)(file) as { command?: unknown }).command === command;
}

function tasksOf({ processes, signals }: StockWorkflow, hasCommand: boolean): Task[] {
  const names = (ports: readonly number[] = []): string[] =>
    ports.flatMap((port) => (signals[port]?.control ? [] : (signals[port]?.name ?? [])));
  const producers = signals.map((): number[] => []);
  processes.forEach(({ outs = [] }, i) => {
    for (const port of outs) if (signals[port]?.control !== 'done') producers[port]?.push(i + 1);
  });
  return processes.map(({ name, function: work, type, ins = [], outs }, i) => ({
    id: i + 1,
    name,
    isCommand: hasCommand && work === 'command' && (type === 'dataflow' || type === 'task'),
    endsRun: work === 'exit',
    ins: names(ins),
    outs: names(outs),
    after: ins.flatMap((port) => producers[port] ?? []),
  }));
}

export class StockRun {
  /** How many instances went out early, by "process firing signal". */
  readonly #sent = new Map<string, number>();
  readonly #emit: StockEngine['emitSignals'];
  readonly #signalIds: ReadonlyMap<string, number>;
  #isOver = false;

  static async open(
    wflib: StockLibrary,
    engine: StockEngine,
    workflow: StockWorkflow,
    command: StockFunction,
  ): Promise<StockRun> {
    try {
      const dir = fs.realpathSync.native(engine.config.workdir);
      const file = configBeside(dir);
      const config = file === undefined ? undefined : loadWorkflow(file, { dir });
      for (const warning of config?.warnings ?? []) say(formatDiagnostic(warning));
      const executor = new LocalExecutor(Infinity);
      const tasks = tasksOf(workflow, usesBuiltIn(dir, workflow, command));
      const settings = { config: file, stream: !config };
      const bridge = await Bridge.open({ dir, settings, config, tasks, executor, warn: say });
      return new StockRun(dir, config?.workflow, bridge, executor, tasks, {
        wflib,
        engine,
        workflow,
      });
    } catch (error) {
      say(error instanceof Error ? error.message : String(error));
      process.exit(2);
    }
  }

  private constructor(
    private readonly dir: string,
    private readonly config: Workflow | undefined,
    private readonly bridge: Bridge,
    private readonly executor: LocalExecutor,
    private readonly tasks: readonly Task[],
    {
      wflib,
      engine,
      workflow,
    }: { wflib: StockLibrary; engine: StockEngine; workflow: StockWorkflow },
  ) {
    this.#signalIds = new Map(workflow.signals.map(({ name }, i) => [name, i + 1]));
    this.#emit = engine.emitSignals.bind(engine);
    engine.emitSignals = (signals, reply) =>
      this.#emit(
        Array.from(signals).flatMap((signal) => this.#unsent(signal)),
        reply,
      );
    const invoke = wflib.invokeProcFunction.bind(wflib);
    wflib.invokeProcFunction = (...args) => this.#invokeWhenSafe(invoke, args);
    const finish = engine.workflowFinished.bind(engine);
    engine.workflowFinished = () =>
      void bridge.close('ended').then(finish, (error: unknown) => this.#fail(error));
    bridge.on('failure', (error) => this.#fail(error));
  }

  command(ins: Signals, outs: Signals, context: Context, cb: Reply): void {
    this.#run(ins, outs, { ...context, workdir: this.dir }).then(
      () => cb(null, outs),
      (error: unknown) => this.#fail(error, `process ${JSON.stringify(context.name)}: `),
    );
  }

  async #run(ins: Signals, outs: Signals, context: Context): Promise<void> {
    const fault = faultOfCommand(settingsOf(context));
    if (fault !== undefined) throw new JobFailure(fault);
    // Stock's process ids are strings here.
    const [source, firingId] = [Number(context.procId), context.firingId];
    const step = this.bridge.claim(source);
    const outputs = this.tasks[source - 1]?.outs.map((name) => outs[name] as SignalValue) ?? [];
    if (!step) {
      await this.bridge.safeOutsideShim(source, this.#filesOf(Array.from(ins)));
      await this.executor.run(jobOf(context)).finally(this.bridge.atWork());
      const givenUp = Number(firingId) === 1 && this.bridge.steps.get(source);
      if (givenUp) listCollections(outputs, givenUp, this.dir, this.config);
      return;
    }
    const collections = await this.bridge.runStep(step, jobOf(context), {
      outlet: (i) => ({
        emit: (entry) => {
          const out = outputs[i] as SignalValue;
          const _id = this.#signalIds.get(out.name);
          const key = `${source} ${firingId} ${_id}`;
          this.#sent.set(key, (this.#sent.get(key) ?? 0) + 1);
          this.#emit([{ ...out, _id, source, firingId, ...(entry && { data: [entry] }) }]);
        },
        // Stock emits the count itself, when the firing ends.
        close: () => undefined,
      }),
    });
    for (const { path } of this.#filesOf(Array.from(ins)))
      await this.bridge.readiness.commitOf(path);
    outputs.forEach((out, i) => collections[i] && (out.data = collections[i]));
  }

  #invokeWhenSafe(invoke: StockLibrary['invokeProcFunction'], args: unknown[]): void {
    const task = Number(args[1]);
    if (this.tasks[task - 1]?.isCommand) return invoke(...args);
    const inputs = (args[INPUT_VALUES_ARGUMENT] as SignalValue[][] | undefined)?.flat() ?? [];
    this.bridge
      .safeOutsideShim(task, this.#filesOf(inputs))
      .then(() => {
        const resting = this.bridge.atWork();
        const reply = args.at(-1) as Reply;
        invoke(...args.slice(0, -1), (error: unknown, ...values: unknown[]) => {
          resting();
          reply(error, ...values);
        });
      })
      .catch((error: unknown) => this.#fail(error));
  }

  #filesOf(inputs: readonly SignalValue[]): Input[] {
    return inputs.flatMap(({ name, data }) => {
      const path = typeof name === 'string' ? pathOf(this.dir, name) : undefined;
      if (path === undefined) return [];
      const entries = (data ?? []).filter(
        (entry) => typeof entry === 'string' && entry.startsWith(`${path}/`),
      );
      return entries.length > 0 ? entries.map((entry) => ({ path: String(entry) })) : [{ path }];
    });
  }

  #unsent(signal: SignalValue): SignalValue[] {
    const key = [signal['source'], signal['firingId'], signal['_id']].join(' ');
    const sent = this.#sent.get(key);
    if (sent === undefined) return [signal];
    return signal.data ? [{ ...signal, data: signal.data.slice(sent) }] : [];
  }

  /** Stock would go on as if nothing had happened. */
  #fail(error: unknown, place = ''): void {
    if (this.#isOver) return;
    this.#isOver = true;
    say(`the workflow failed: ${place}${describeError(error)}`);
    void this.bridge
      .close('failed')
      .then(() => this.executor.stop())
      .finally(() => process.exit(1));
  }
}
