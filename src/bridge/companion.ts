// The bridge in our own engine.
import fs from 'node:fs';
import { jobFor } from '../engine/command.js';
import type { Call, Companion, RunControls, RunPlan } from '../engine/companion.js';
import { failureOf } from '../engine/failure.js';
import type { Done } from '../engine/invoke.js';
import type { Signal } from '../engine/model.js';
import type { Firing } from '../engine/network.js';
import { formatDiagnostic, loadWorkflow, type Workflow } from '../language/index.js';
import { shimVariables } from '../protocol/environment.js';
import { fileError } from '../text/diagnostics.js';
import { batchCompanion, listCollections } from './batch.js';
import { bindSteps, type BoundStep, ENGINE_STEP, pathOf } from './binding.js';
import { Bridge, type Input } from './bridge.js';
import { followExternal } from './external-inputs.js';
import { hasEntrySignals } from './file-signal.js';
import { noteOf, removeLeftovers } from './leftovers.js';
import type { BridgeSettings, Host } from './settings.js';
import { allowStreaming, isStreaming } from './streaming.js';
import { taskOf } from './task-of.js';

export async function openCompanion(
  plan: RunPlan,
  settings: BridgeSettings,
  host: Host,
): Promise<Companion> {
  const dir = fs.realpathSync.native(plan.dir);
  const config = settings.config === undefined ? undefined : loadWorkflow(settings.config, { dir });
  for (const warning of config?.warnings ?? []) host.warn(formatDiagnostic(warning));
  const { processes } = plan.workflow;
  const tasks = processes.map((process) => taskOf(process, plan));
  if (settings.batch) {
    const steps = bindSteps(dir, tasks);
    removeLeftovers(dir, plan, steps, host.warn);
    return batchCompanion(dir, steps, config?.workflow);
  }
  for (const step of settings.external ?? []) {
    if (config?.workflow.steps.has(step) && !tasks.some(({ name }) => name === step)) continue;
    const message = `--external ${JSON.stringify(step)} must be a step of this config, and not the name of a process`;
    throw fileError(settings.config ?? 'capio.json', message);
  }

  const bridge = await Bridge.open({ ...host, dir, settings, config, tasks });
  try {
    // Only now, since the killed run's daemon has ended that run's commands.
    removeLeftovers(dir, plan, bridge.steps, host.warn);
    await bridge.skip(processes.filter(plan.isReplayed).map(({ id }) => id));
  } catch (error) {
    await bridge.close('failed');
    throw error;
  }
  return new StreamingCompanion(plan, dir, bridge, config?.workflow);
}

class StreamingCompanion implements Companion {
  /** With their paths. */
  readonly #external = new Map<Signal, string>();
  #run!: RunControls;

  constructor(
    private readonly plan: RunPlan,
    private readonly dir: string,
    private readonly bridge: Bridge,
    private readonly config: Workflow | undefined,
  ) {
    for (const signal of bridge.foreign.size > 0 ? plan.workflow.signals : []) {
      const path = pathOf(dir, signal.name);
      if (path === undefined || signal.control || signal.producers.length > 0) continue;
      if (config?.resolve(path).producers.some((step) => bridge.foreign.has(step)))
        this.#external.set(signal, path);
    }
  }

  sends(signal: Signal): boolean {
    return this.#external.has(signal);
  }

  start(run: RunControls): void {
    this.#run = run;
    this.bridge.on('failure', (error) => run.fail(error));
    for (const [signal, path] of this.#external) followExternal(this.bridge, run, signal, path);
  }

  call(call: Call, done: Done): void {
    const { process, id } = call.firing;
    const step = id === 1 ? this.bridge.claim(process.id) : undefined;
    const work = step ? this.#runStep(step, call, done) : this.#runPlain(call, done);
    work.catch((error: unknown) => done(error, null));
  }

  async close(outcome: 'ended' | 'failed'): Promise<void> {
    await this.bridge.close(outcome).catch((error: unknown) => {
      throw failureOf(undefined, error);
    });
  }

  async #runStep(step: BoundStep, { firing, ins, outs, context }: Call, done: Done): Promise<void> {
    const run = this.#run;
    const job = jobFor(firing.process.functionName, { ins, outs, context });
    const collections = await this.bridge.runStep(step, job, {
      beforeStart: () => run.note(() => noteOf(this.dir, step)),
      outlet: (i) => ({
        emit: (entry) => run.emitEarly(firing, i, entry === undefined ? undefined : [entry]),
        close: () => run.closeEarly(firing, i),
      }),
    });
    await this.#inputsCommitted(firing);
    outs.forEach((out, i) => (out.data = collections[i]));
    done(null, outs);
  }

  async #runPlain({ firing, outs, context, proceed }: Call, done: Done): Promise<void> {
    const streams = isStreaming(this.plan.functionOf(firing.process));
    if (streams)
      allowStreaming(context, shimVariables(this.bridge.shimOptions(ENGINE_STEP), process.env));
    else await this.bridge.safeOutsideShim(firing.process.id, this.#filesOf(firing));
    const resting = this.bridge.atWork();
    proceed((error, result) => {
      resting();
      const step = this.bridge.steps.get(firing.process.id);
      if (step && !error && firing.id === 1) listCollections(outs, step, this.dir, this.config);
      if (error || !streams) return done(error, result);
      this.#inputsCommitted(firing).then(
        () => done(null, result),
        (failure: unknown) => done(failure, null),
      );
    });
  }

  async #inputsCommitted(firing: Firing): Promise<void> {
    for (const { path, isExternal } of this.#filesOf(firing))
      await this.bridge.readiness.commitOf(path, isExternal);
  }

  #filesOf({ intakes }: Firing): Input[] {
    return intakes.flatMap(({ signal, instances }) => {
      const path = pathOf(this.dir, signal.name);
      if (path === undefined) return [];
      const hasEntries = hasEntrySignals(this.config, path);
      return instances.map(({ datum }) => {
        const entry: unknown = hasEntries && datum;
        const isEntry = typeof entry === 'string' && entry.startsWith(`${path}/`);
        return { path: isEntry ? entry : path, isExternal: this.#external.has(signal) };
      });
    });
  }
}
