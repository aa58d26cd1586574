import type { Destination, Executor, Job, RunIdentity } from '../engine/job.js';
import type { SlottedExecutor } from './slotted.js';

export interface RemoteOptions {
  readonly run: RunIdentity;
  /** How many jobs may be out at once. Default: no limit. */
  readonly jobs?: number;
  readonly warn: (message: string) => void;
}

/** Each loads its client only when it is used. They throw a ConfigError for a bad setting. */
const REMOTE: Record<Destination, (options: RemoteOptions) => Promise<Executor>> = {
  k8s: async (options) => (await import('./k8s/executor.js')).openK8sExecutor(options),
  amqp: async (options) => (await import('./amqp/executor.js')).openAmqpExecutor(options),
};

export interface DispatcherOptions extends Omit<RemoteOptions, 'run'> {
  /** For `command`. */
  readonly own: SlottedExecutor;
  /** Takes every job, whatever its function. */
  readonly only?: Destination | 'own';
}

/** Gives each job to the executor that its function, or the user, has chosen. */
export class Dispatcher implements Executor {
  readonly #remote = new Map<Destination, Executor>();

  constructor(private readonly options: DispatcherOptions) {}

  get queued(): number {
    return this.#all.reduce((sum, { queued }) => sum + queued, 0);
  }

  async prepare(run: RunIdentity, destinations: readonly Destination[]): Promise<void> {
    const { only, jobs, warn } = this.options;
    for (const destination of only === undefined ? destinations : only === 'own' ? [] : [only])
      this.#remote.set(destination, await REMOTE[destination]({ run, jobs, warn }));
  }

  run(job: Job, beforeStart?: () => Promise<void>): Promise<void> {
    const { own, only = job.destination ?? 'own' } = this.options;
    return ((only !== 'own' && this.#remote.get(only)) || own).run(job, beforeStart);
  }

  lend(slots: number): void {
    for (const executor of this.#all) executor.lend(slots);
  }

  async stop(): Promise<void> {
    await Promise.all(this.#all.map((executor) => executor.stop()));
  }

  get #all(): Executor[] {
    return [this.options.own, ...this.#remote.values()];
  }
}
