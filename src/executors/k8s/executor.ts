// Runs each job as a Kubernetes Job.
import { stringify } from 'yaml';
import { type Executor, type Job, JobFailure, jobName } from '../../engine/job.js';
import type { RemoteOptions } from '../dispatcher.js';
import { SlottedExecutor } from '../slotted.js';
import {
  type AdmissionSettings,
  type Clock,
  readAdmissionSettings,
  systemClock,
} from './admission.js';
import { Api } from './api.js';
import { lacksImage, type Manifest, manifestOf, partitionOf, withDigest } from './manifest.js';
import { Namespace } from './namespace.js';
import { isPrintOnly, partitionsOf, readTarget, type Target, warningsOf } from './settings.js';
import { withShim } from './streaming.js';

const NO_IMAGE = 'there is no image; set HF_VAR_WORKER_CONTAINER, or "image" in its "executor"';

export interface K8sOptions extends RemoteOptions {
  /** Default: this process's. */
  readonly env?: NodeJS.ProcessEnv;
  readonly clock?: Clock;
  /** For HF_VAR_K8S_TEST. Default: to standard output. */
  readonly print?: (text: string) => void;
}

/** Throws a ConfigError for a bad setting or template, or a cluster that cannot be used. */
export async function openK8sExecutor(options: K8sOptions): Promise<Executor> {
  const executor = new K8sExecutor(options);
  await executor.open();
  return executor;
}

/** The watches do not, or a function that never calls back would go unnoticed. */
function keepingNodeAlive<T>(work: Promise<T>): Promise<T> {
  const timer = setInterval(() => undefined, 2 ** 30);
  return work.finally(() => clearInterval(timer));
}

class K8sExecutor extends SlottedExecutor {
  readonly #env: NodeJS.ProcessEnv;
  readonly #isPrintOnly: boolean;
  readonly #admission: AdmissionSettings;
  readonly #partitions: readonly string[];
  /** By partition; "" is none. */
  readonly #targets = new Map<string, Target>();
  readonly #namespaces = new Map<string, Promise<Namespace>>();
  readonly #warned = new Set<string>();

  constructor(private readonly options: K8sOptions) {
    super(options.jobs ?? Infinity);
    this.#env = options.env ?? process.env;
    this.#isPrintOnly = isPrintOnly(this.#env);
    this.#admission = readAdmissionSettings(this.#env, options.warn);
    this.#partitions = partitionsOf(options.run);
  }

  async open(): Promise<void> {
    const { run } = this.options;
    for (const warning of warningsOf(run, this.#env)) this.#warnOnce(`warning: ${warning}`);
    const partitions = this.#partitions.length > 0 ? this.#partitions : [''];
    const targets = partitions.map((partition) => this.#targetOf(partition));
    if (this.#isPrintOnly) return;
    const connect = async (): Promise<void> => {
      for (const target of targets) await this.#namespaceOf(target);
      // Beside partitions, the general settings need not be usable. If they are, they may have Jobs.
      if (run.isRecovery) await this.#connectGeneral().catch(() => undefined);
    };
    await keepingNodeAlive(connect());
  }

  protected async execute(job: Job): Promise<void> {
    const partition = partitionOf(job);
    const target = this.#targetOf(this.#partitions.includes(partition) ? partition : '');
    const plain = manifestOf(job, target, this.options.run.id);
    const manifest = withDigest(withShim(plain, job, this.#env));
    if (this.#isPrintOnly) return this.#print(manifest);
    if (lacksImage(manifest)) throw new JobFailure(NO_IMAGE);
    const mayAdopt = !job.origin?.context.recovered;
    const failure = await keepingNodeAlive(
      this.#namespaceOf(target).then((namespace) => namespace.run(manifest, mayAdopt)),
    );
    if (!failure) return;
    const place = `Job ${target.namespace}/${manifest.metadata.name}`;
    const log = failure.log ? ['The end of its log:', ...failure.log].join('\n  ') : undefined;
    const message = `${jobName(job)} in ${place} ${failure.reason}`;
    throw new JobFailure(log ? `${message}\n${log}` : message);
  }

  protected async endJobs(): Promise<void> {
    const stops = Array.from(this.#namespaces.values(), async (one) => (await one).stop());
    await keepingNodeAlive(Promise.allSettled(stops));
  }

  async #connectGeneral(): Promise<void> {
    await this.#namespaceOf(this.#targetOf(''));
  }

  #targetOf(partition: string): Target {
    const target =
      this.#targets.get(partition) ??
      readTarget(this.options.run, partition, this.#env, (warning) => this.#warnOnce(warning));
    this.#targets.set(partition, target);
    return target;
  }

  #namespaceOf({ kubeconfig, namespace }: Target): Promise<Namespace> {
    const { run, warn, clock = systemClock } = this.options;
    const key = `${namespace} ${kubeconfig}`;
    const opened =
      this.#namespaces.get(key) ??
      Api.open(kubeconfig, namespace, this.#env).then((api) =>
        Namespace.open(api, { run, admission: this.#admission, clock, warn }),
      );
    this.#namespaces.set(key, opened);
    return opened;
  }

  #print(manifest: Manifest): void {
    const { print = (text) => void process.stdout.write(text) } = this.options;
    if (lacksImage(manifest)) this.#warnOnce(`warning: for some Jobs, ${NO_IMAGE}`);
    // As kubectl reads it, to which `yes` is no text.
    print(`---\n${stringify(manifest, { version: '1.1', lineWidth: 0 })}`);
  }

  #warnOnce(message: string): void {
    if (!this.#warned.has(message)) this.options.warn(message);
    this.#warned.add(message);
  }
}
