// Runs the commands of a HyperFlow workflow as the steps of a daemon, for either engine.
import { randomBytes } from 'node:crypto';
import { EventEmitter } from 'node:events';
import nodePath from 'node:path';
import { DaemonError } from '../client/index.js';
import type { Job } from '../engine/job.js';
import type { LoadedWorkflow } from '../language/index.js';
import type { ReadinessEvent } from '../protocol/control.js';
import type { ShimOptions } from '../protocol/environment.js';
import { bindSteps, type BoundStep, configOf, ENGINE_STEP } from './binding.js';
import { type DaemonLink, linkToDaemon } from './daemon-link.js';
import { EarlySteps } from './early-steps.js';
import { FileSignal, type Outlet } from './file-signal.js';
import { FirstFailure } from './first-failure.js';
import { withOrder } from './order.js';
import { Readiness } from './readiness.js';
import type { BridgeSettings, Host } from './settings.js';

import { StallWatch } from './stall-watch.js';
import type { Task } from './task-graph.js';

export interface BridgeOptions extends Host {
  /** Canonical. */
  readonly dir: string;
  readonly settings: BridgeSettings;
  readonly config: LoadedWorkflow | undefined;
  readonly tasks: readonly Task[];
}

/** The file that one instance of a signal stands for. */
export interface Input {
  readonly path: string;
  readonly isExternal?: boolean;
}

export interface StepHooks {
  outlet(output: number): Outlet;
  beforeStart?(): void;
}

const LONG_WAIT_MS = 10_000;
const STOPPED = 'was stopped, since its workflow has failed';

function heldOpen({ name }: BoundStep, path: string): string {
  return `step "${name}" has exited, but ${JSON.stringify(path)} has not committed: a process that it left behind still has it open for writing`;
}

export class Bridge extends EventEmitter<{ failure: [Error] }> {
  /** By task id. */
  readonly steps: ReadonlyMap<number, BoundStep>;
  readonly readiness: Readiness;
  /** The steps that somebody else runs. */
  readonly foreign = new Set<string>();
  readonly #activity = {
    steps: new Set<string>(),
    unfired: new Set<string>(),
    others: 0,
    ended: 0,
  };
  readonly #signals = new Map<string, FileSignal>();
  readonly #own: ReadonlySet<string>;
  readonly #stallWatch: StallWatch;
  readonly #early: EarlySteps;
  readonly #firstFailure = new FirstFailure();
  readonly #instances = new Map<string, string>();

  static async open(options: BridgeOptions): Promise<Bridge> {
    const { dir, settings, config, allocation, warn } = options;
    const link = await linkToDaemon({
      dir,
      workflow: config?.workflow.name ?? (process.env.CAPIO_WORKFLOW_NAME || 'hflow'),
      configFile: settings.config,
      external: settings.external ?? [],
      allocation,
      warn,
    });
    // Before anything is added to it, or failed in it: that run may still be going on.
    if (link.status.steps.some(({ name }) => name === ENGINE_STEP)) {
      link.client.close();
      throw new DaemonError(
        `the daemon of ${dir} (process ${link.status.pid}) serves one run, and has had it; when that is over, \`capio stop\` it`,
      );
    }
    const bridge = new Bridge(options, link);
    try {
      await bridge.#declare();
    } catch (error) {
      await bridge.close('failed');
      throw error;
    }
    return bridge;
  }

  private constructor(
    private readonly options: BridgeOptions,
    private readonly link: DaemonLink,
  ) {
    super();
    const { dir, tasks, executor } = options;
    this.steps = bindSteps(dir, tasks);
    for (const { name } of this.steps.values()) this.#activity.unfired.add(name);
    this.#own = new Set([ENGINE_STEP, ...this.#activity.unfired]);
    this.#early = new EarlySteps(tasks);
    process.on('exit', this.#objectToExit);
    this.#stallWatch = new StallWatch(link.client, executor, this.#activity);
    this.readiness = new Readiness(link.client, dir, !!link.status.cluster)
      .on('event', (event) => this.#hear(event))
      .on('lost', (error) => this.emit('failure', error));
    void link.exited?.then((why) => this.emit('failure', new DaemonError(why)));
  }

  /** What puts a process under the shim as that step. */
  shimOptions(step: string): ShimOptions & { readonly instance: string } {
    const instance = this.#instances.get(step) ?? randomBytes(8).toString('hex');
    this.#instances.set(step, instance);
    return { dir: this.options.dir, workflow: this.link.status.workflow, step, instance };
  }

  /** Until the returned function is called, the signal hears of its path. */
  watch(path: string, outlet: Outlet): [FileSignal, () => void] {
    const signal = new FileSignal(path, this.options.dir, this.options.config?.workflow, outlet);
    this.#signals.set(path, signal);
    return [signal, () => void this.#signals.delete(path)];
  }

  /** The task's step, if this is the one time that it runs. */
  claim(task: number): BoundStep | undefined {
    const step = this.steps.get(task);
    return step && this.#activity.unfired.delete(step.name) ? step : undefined;
  }

  /** Resolves once its outputs have committed, with the entries of those that are collections. */
  runStep(step: BoundStep, job: Job, hooks: StepHooks): Promise<(string[] | undefined)[]> {
    const { client } = this.link;
    const shim = this.shimOptions(step.name);
    const outlet = (i: number): Outlet => {
      const { emit, close } = hooks.outlet(i);
      const isEarly = (): void => this.#early.add(step.task, end);
      return {
        emit: (entry) => {
          isEarly();
          emit(entry);
        },
        close: (count) => {
          isEarly();
          close(count);
        },
      };
    };
    const watched = step.outputs.map((path, i) => path && this.watch(path, outlet(i)));
    this.#activity.steps.add(step.name);
    const end: Promise<(string[] | undefined)[]> = this.readiness.while(async () => {
      const ended = this.readiness.endOf(step.name);
      const running = this.options.executor.run({ ...job, step: shim }, () => {
        hooks.beforeStart?.();
        return client.begin({ id: shim.instance, step: step.name, pid: process.pid });
      });
      await this.#firstFailure.follow(step.name, running);
      await client.end(shim.instance);
      await ended;
      this.#activity.steps.delete(step.name);
      this.#activity.ended += 1;
      const results = [];
      for (const [signal, unwatch] of watched.map((one) => one || [])) {
        // Only then does this node list a collection as its producer has left it.
        if (signal && this.readiness.isCluster)
          await this.explainedCommit(signal.path, heldOpen(step, signal.path));
        const entries = signal?.conclude();
        for (const path of signal ? [signal.path, ...(entries ?? [])] : [])
          await this.explainedCommit(path, heldOpen(step, path));
        unwatch?.();
        results.push(entries);
      }
      return results;
    });
    return end;
  }

  /** Gives the reason if it takes long. The daemon reports only the waits of steps. */
  async explainedCommit(path: string, reason: string, isToCome = false): Promise<void> {
    const timer = setTimeout(this.options.warn, LONG_WAIT_MS, reason).unref();
    await this.readiness.commitOf(path, isToCome).finally(() => clearTimeout(timer));
  }

  /** Resolves when a firing outside the shim, which no read holds back, would see final bytes. */
  async safeOutsideShim(task: number, inputs: readonly Input[]): Promise<void> {
    const { readiness } = this;
    for (const { path, isExternal } of inputs) {
      await readiness.commitOf(path, isExternal);
      // A link commits apart from what it leads to, and a directory apart from its files.
      if (readiness.hasLinks(path)) await this.#early.endBefore(task);
      if (readiness.openBelow(path).length === 0) continue;
      // Those that are still open when its producers have ended are another branch's.
      await Promise.race([
        this.#commitBelow(path),
        ...(isExternal ? [] : [this.#early.endBefore(task)]),
      ]);
    }
    if (this.options.tasks[task - 1]?.endsRun) await this.#early.endBefore(task);
  }

  /** For a firing that is no step. Call the result when it is over. */
  atWork(): () => void {
    let change = 1;
    this.#activity.others += change;
    return () => {
      this.#activity.others -= change;
      change = 0;
    };
  }

  /** Their outputs are what is on disk. */
  async skip(tasks: readonly number[]): Promise<void> {
    await this.link.client.skip(tasks.flatMap((task) => this.claim(task)?.name ?? []));
  }

  /** Before the commands are ended, or a file that they close on SIGTERM would commit. */
  async close(outcome: 'ended' | 'failed'): Promise<void> {
    const { client, exited } = this.link;
    const { steps, unfired } = this.#activity;
    this.removeAllListeners();
    process.off('exit', this.#objectToExit);
    this.#stallWatch.close();
    this.readiness.close();
    const isGone = exited && (await Promise.race([exited, Promise.resolve(false)]));
    try {
      if (isGone) return;
      const { onTimeline } = this.options;
      if (onTimeline) await client.timeline().then(onTimeline, () => undefined);
      if (outcome === 'ended' && steps.size === 0) {
        await client.skip([...unfired]);
        await client.end(this.shimOptions(ENGINE_STEP).instance);
      } else if (!exited) {
        await Promise.allSettled(
          [...steps, ...unfired, ENGINE_STEP].map((step) => this.#fail(step)),
        );
      }
    } finally {
      await this.link.stop?.();
      client.close();
    }
  }

  async #commitBelow(directory: string): Promise<void> {
    for (let open; (open = this.readiness.openBelow(directory)).length > 0;)
      for (const path of open) await this.readiness.commitOf(path);
  }

  /** The commands end with this process, so their files are short. */
  readonly #objectToExit = (status: number): void => {
    const [step] = this.#activity.steps;
    if (status !== 0 || step === undefined) return;
    this.options.warn(
      `a function called process.exit while step "${step}" was running; name that function "exit", which waits for the steps before it`,
    );
    process.exitCode = 1;
  };

  async #fail(step: string): Promise<void> {
    const id = this.shimOptions(step).instance;
    await this.link.client.begin({ id, step, pid: process.pid });
    await this.link.client.end(id, STOPPED);
  }

  async #declare(): Promise<void> {
    const { config, settings, tasks, warn } = this.options;
    const { client, exited, status } = this.link;
    if (!exited && config) await client.add(config.text);
    const stream = settings.stream ?? false;
    const { graph, relays } = withOrder(tasks, this.steps);
    await client.add(configOf(graph, { stream, config: config?.workflow }), true);
    const { instance } = this.shimOptions(ENGINE_STEP);
    await client.begin({ id: instance, step: ENGINE_STEP, pid: process.pid });

    const processes = new Set(tasks.map(({ name }) => name));
    const declared = [
      ...(config?.workflow.steps.keys() ?? []),
      ...status.steps.map(({ name }) => name),
    ];
    const absent = [...relays];
    for (const name of new Set(declared)) {
      if (this.#own.has(name)) continue;
      if (!processes.has(name) && (!exited || settings.external?.includes(name))) {
        this.foreign.add(name);
        continue;
      }
      absent.push(name);
      if (!processes.has(name))
        warn(
          `no process is named as step "${name}", so its files are taken as they are; if something else writes them, add --external`,
        );
    }
    await client.skip(absent);
  }

  #hear(event: ReadinessEvent): void {
    try {
      if (event.type === 'step_ended' && event.failure !== undefined && this.#own.has(event.step)) {
        const error = new DaemonError(`step "${event.step}" ${event.failure}`);
        this.#firstFailure.hear(event.step, event.failure, () => this.emit('failure', error));
      }
      if (!('path' in event)) return;
      // In a cluster, a collection is listed once `commitOf` has brought this node up to date.
      if (event.type === 'committed' && this.readiness.isCluster) return;
      this.#signals.get(event.path)?.hear(event);
      this.#signals.get(nodePath.dirname(event.path))?.hear(event);
    } catch (error) {
      this.emit('failure', error as Error);
    }
  }
}
