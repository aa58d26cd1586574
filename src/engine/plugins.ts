// `-p`: shows plugins as much of stock's engine and wflib as they are known to use.
import type { Signals } from './api.js';
import { APP_ID, type Surroundings } from './context.js';
import type { Plugin } from './load-plugin.js';
import type { Loaded } from './load.js';
import { type Process, type Signal, signalsFrom } from './model.js';
import type { Firing } from './network.js';
import type { Input } from './replay.js';
import { toEmission } from './signals.js';

type Reply = (error: unknown, ...values: unknown[]) => void;
type Call = (done: (error: unknown, outs: object | null) => void) => void;

const idsOf = (signals: readonly Signal[]): number[] => signals.map(({ id }) => id);

function signalsInto({ inputs, controlInputs }: Process): Signal[] {
  return [...inputs.map(({ signal }) => signal), ...controlInputs];
}

export class PluginHost {
  readonly #calls = new Map<string, { readonly call: Call; readonly ins: Signals }>();

  readonly #wflib = {
    getSigByName: (_wfId: unknown, name: string, reply: Reply): void =>
      reply(null, this.loaded.workflow.signals.find((signal) => signal.name === name)?.id ?? null),
    getSignalInfo: (_wfId: unknown, ids: readonly unknown[], reply: Reply): void =>
      reply(
        null,
        ids.map((id) => ({
          ...this.loaded.workflow.signals[Number(id) - 1]?.metadata,
          _id: Number(id),
        })),
      ),
    /** A plugin may wrap this one, and `taskFinished` and `workflowFinished`, to learn of them. */
    invokeProcFunction: (
      _wfId: unknown,
      procId: number,
      firingId: number,
      ...rest: unknown[]
    ): void => {
      const key = `${procId} ${firingId}`;
      const waiting = this.#calls.get(key);
      this.#calls.delete(key);
      waiting?.call((error, outs) => (rest.at(-1) as Reply)(error, waiting.ins, outs));
    },
  };

  readonly #engine;

  constructor(
    private readonly plugins: readonly Plugin[],
    private readonly loaded: Loaded,
    private readonly surroundings: Surroundings,
    send: (inputs: Input[]) => void,
  ) {
    const { processes, signals } = loaded.workflow;
    const byProcessId = <T>(value: (process: Process) => T): (T | undefined)[] => [
      undefined,
      ...processes.map(value),
    ];
    const inputOf = (value: Record<string, unknown>): Input => {
      const signal =
        value['_id'] === undefined
          ? signals.find(({ name }) => name === value['name'])
          : signals[Number(value['_id']) - 1];
      if (signal) return { signal, emission: toEmission({ name: signal.name, ...value }) };
      throw new TypeError(
        `emitSignals: there is no signal ${JSON.stringify(value['_id'] ?? value['name'])}`,
      );
    };
    this.#engine = {
      wfId: APP_ID,
      wflib: this.#wflib,
      config: surroundings.appConfig,
      eventServer: surroundings.eventServer,
      ins: byProcessId((process) => idsOf(signalsInto(process))),
      outs: byProcessId((process) => idsOf(signalsFrom(process))),
      tasks: byProcessId(({ id, name }) => ({ logic: { procId: id, name } })),
      emitSignals: (values: Iterable<Record<string, unknown>>, reply?: Reply): void => {
        send(Array.from(values, inputOf));
        reply?.(null);
      },
      taskFinished: (procId: number): void => void procId,
      workflowFinished: (): void => undefined,
    };
  }

  async init(): Promise<void> {
    const configFor = ({ pgType }: Plugin): object =>
      pgType === 'scheduler' ? { wfJson: this.#withIndexes(), wfId: APP_ID } : {};
    await Promise.all(
      this.plugins.map((plugin) =>
        plugin.init(undefined, this.#wflib, this.#engine, configFor(plugin)),
      ),
    );
  }

  invoke(
    { process, id, intakes, outputs }: Firing,
    ins: Signals,
    call: Call,
    done: Parameters<Call>[0],
  ): void {
    const { eventServer, appConfig } = this.surroundings;
    const [inIds, outIds] = [intakes, outputs].map((ports) =>
      idsOf(ports.map(({ signal }) => signal)),
    );
    const reply: Reply = (error, _ins, outs) => done(error, (outs as object | undefined) ?? null);
    this.#calls.set(`${process.id} ${id}`, { call, ins });
    this.#wflib.invokeProcFunction(
      APP_ID,
      process.id,
      id,
      inIds,
      ins.map((input) => [input]),
      outIds,
      false,
      eventServer,
      appConfig,
      reply,
    );
  }

  processFinished({ id }: Process): void {
    this.#engine.taskFinished(id);
  }

  workflowFinished(): void {
    this.#engine.workflowFinished();
  }

  #withIndexes(): object {
    const { written, workflow } = this.loaded;
    const indexes = (signals: readonly Signal[]): number[] => signals.map(({ id }) => id - 1);
    const processes = workflow.processes.map((process, i) => ({
      ...(written.processes ?? written.tasks)?.[i],
      ins: indexes(signalsInto(process)),
      outs: indexes(signalsFrom(process)),
    }));
    const signals = written.signals ?? written.data;
    return {
      ...written,
      processes,
      signals,
      ins: indexes(workflow.inputs),
      outs: indexes(workflow.outputs),
    };
  }
}
