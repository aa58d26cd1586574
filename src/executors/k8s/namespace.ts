// One run's Jobs in one namespace of one cluster: their creation, adoption and end.
import type { V1Pod } from '@kubernetes/client-node';
import type { RunIdentity } from '../../engine/job.js';
import { fileError } from '../../text/diagnostics.js';
import { formatCount, messageOrCode } from '../../text/wording.js';
import {
  AdmissionController,
  type AdmissionSettings,
  type Clock,
  type PodState,
} from './admission.js';
import { codeOf } from './answers.js';
import type { Api } from './api.js';
import { Board, ownerOf, stateOf } from './board.js';
import { createWithRetries } from './create.js';
import { type Failure, FollowedJob } from './followed-job.js';
import { DIGEST, type Manifest, RUN_LABEL } from './manifest.js';
import { removeJobs } from './removal.js';
import { type Listener, SharedWatch } from './watch.js';

/** Requests may fail for so long before the user is told. */
const QUIET_TROUBLE_MS = 10_000;
/** Between two warnings of one kind. */
const WARNING_GAP_MS = 60_000;
const STOPPED = { reason: 'was stopped' };

export interface NamespaceOptions {
  readonly run: RunIdentity;
  readonly admission: AdmissionSettings;
  readonly clock: Clock;
  readonly warn: (message: string) => void;
}

function podStateOf(pod: V1Pod): PodState {
  return { uid: pod.metadata?.uid ?? '', job: ownerOf(pod)?.name, phase: pod.status?.phase };
}

export class Namespace {
  readonly #board: Board;
  readonly #admission: AdmissionController;
  /** No more Jobs are created. */
  readonly #stopped = new AbortController();
  /** Nothing more is heard. */
  readonly #closed = new AbortController();
  readonly #followed = new Set<FollowedJob>();
  readonly #creates = new Set<Promise<unknown>>();
  /** The Jobs that may exist, though the watch has not told of them. */
  readonly #unseen = new Set<string>();
  readonly #quietUntil = { delay: -Infinity, trouble: -Infinity, window: -Infinity };
  #troubleSince: number | undefined;
  #lost: Failure | undefined;
  #isOpen = false;

  /** Throws a ConfigError. */
  static async open(api: Api, options: NamespaceOptions): Promise<Namespace> {
    const namespace = new Namespace(api, options);
    try {
      await namespace.#open();
      return namespace;
    } catch (error) {
      namespace.#closed.abort();
      throw fileError(api.server, (error as Error).message);
    }
  }

  private constructor(
    private readonly api: Api,
    private readonly options: NamespaceOptions,
  ) {
    this.#board = new Board(options.run.id);
    this.#admission = new AdmissionController(options.admission, options.clock, options.warn);
  }

  /** Resolves with undefined if the Job has ended well. */
  async run(manifest: Manifest, mayAdopt: boolean): Promise<Failure | undefined> {
    const { name, annotations: { [DIGEST]: digest } = {} } = manifest.metadata;
    const earlier = this.#board.jobs.get(name);
    const ending = earlier?.verdict ?? earlier?.doom;
    const isSound = ending ? ending.type === 'Complete' : !earlier?.isDeleted;
    const adopts = !!earlier && mayAdopt && isSound && earlier.digest === digest;
    const fault = earlier && !adopts ? await this.#remove([name]) : undefined;
    if (fault) return { reason: `was not started: its earlier Job is still there: ${fault}` };
    if (this.#stopped.signal.aborted) return this.#lost ?? STOPPED;

    const job = new FollowedJob(manifest, {
      api: this.api,
      board: this.#board,
      clock: this.options.clock,
      warnOfDelay: (message) => {
        if (this.#mayWarnOf('delay')) void message().then((text) => this.#warn(text));
      },
    });
    this.#followed.add(job);
    if (adopts) job.begin();
    else await this.#submit(manifest, job);
    const outcome = await job.outcome;
    this.#followed.delete(job);
    this.#admission.jobEnded(name);
    return outcome;
  }

  /** Deletes the run's unfinished Jobs, and waits for their pods to end. Finished ones stay. */
  async stop(): Promise<void> {
    this.#giveUp(STOPPED);
    await Promise.allSettled(this.#creates);
    const unfinished = [...this.#board.jobs].flatMap(([name, job]) => (job.verdict ? [] : name));
    const names = [...new Set([...unfinished, ...this.#unseen])];
    const fault = await this.#remove(names);
    this.#closed.abort();
    if (fault)
      this.#warn(
        `up to ${formatCount(names.length, 'Job')} may still run: ${fault}. ${this.#byHand}`,
      );
  }

  get #selector(): string {
    return `${RUN_LABEL}=${this.options.run.id}`;
  }

  get #byHand(): string {
    return `End them with \`kubectl delete jobs -n ${this.api.namespace} -l ${this.#selector}\``;
  }

  async #open(): Promise<void> {
    const { api } = this;
    const { clock, run } = this.options;
    const options = {
      api,
      clock,
      signal: this.#closed.signal,
      attempt: <T>(request: () => Promise<T>) => this.#attempt(request),
      onLost: (error: unknown) => {
        this.#lost = { reason: `cannot be followed any more: ${api.explain(error)}` };
        this.#giveUp(this.#lost);
        this.#closed.abort();
      },
    };
    await Promise.all([
      new SharedWatch('jobs', this.#selector, this.#board.jobListener, options).start(),
      new SharedWatch('pods', 'app=hyperflow', this.#podListener, options).start(),
    ]).catch((error: unknown) => {
      throw new Error(`cannot watch Jobs and pods: ${api.explain(error)}`);
    });
    this.#isOpen = true;
    // Now, before the recovery undoes what they wrote.
    const fault = run.isContinuation ? undefined : await this.#remove([...this.#board.jobs.keys()]);
    if (fault) throw new Error(`the earlier Jobs are still there: ${fault}. ${this.#byHand}`);
  }

  readonly #podListener: Listener<V1Pod> = {
    listed: (pods) => {
      this.#admission.podsListed(pods.map(podStateOf));
      for (const pod of pods) this.#board.hearOf(pod);
    },
    changed: (pod) => {
      this.#admission.podChanged(podStateOf(pod));
      this.#board.hearOf(pod);
    },
    deleted: (pod) => {
      this.#admission.podDeleted(podStateOf(pod));
      this.#board.hearOf(pod);
    },
  };

  async #submit(manifest: Manifest, job: FollowedJob): Promise<void> {
    try {
      await this.#admit(manifest.metadata.name);
      const creation = this.#create(manifest);
      this.#creates.add(creation);
      await creation.finally(() => this.#creates.delete(creation));
      job.begin();
    } catch (error) {
      job.end({ reason: `was not started: ${this.api.explain(error)}` });
    }
  }

  /** Other runs' pods can fill the window, and then no Job of ours has a reason to give. */
  async #admit(name: string): Promise<void> {
    const check = (): void => {
      const { pending, pendingMax } = this.#admission.state;
      const isIdle = this.#admission.waiting === this.#followed.size;
      if (isIdle && pending >= pendingMax && this.#mayWarnOf('window')) {
        const see = `kubectl get pods -n ${this.api.namespace} -l app=hyperflow`;
        this.#warn(`no Job is admitted while ${pending} other pods are pending; see \`${see}\``);
      }
      cancel = this.options.clock.after(WARNING_GAP_MS, check);
    };
    let cancel = this.options.clock.after(WARNING_GAP_MS, check);
    await this.#admission.admit(name, this.#stopped.signal).finally(() => cancel());
  }

  #create(manifest: Manifest): Promise<unknown> {
    const { name, annotations } = manifest.metadata;
    const { api } = this;
    let isSeen = false;
    const unsubscribe = this.#board.subscribe(name, (job) => {
      if (job?.digest !== annotations?.[DIGEST]) return;
      isSeen = true;
      this.#unseen.delete(name);
      unsubscribe();
    });
    const create = async (): Promise<void> => {
      // Only the answer was lost. By now the Job may have run, and left its name free.
      if (isSeen) return;
      const isFirst = !this.#unseen.has(name);
      this.#unseen.add(name);
      await api.createJob(manifest).catch((error: unknown) => {
        // A plain refusal has left nothing to delete.
        if (isFirst && Number(codeOf(error)) < 500) this.#unseen.delete(name);
        throw error;
      });
    };
    const adopt = async (): Promise<boolean> => {
      const found = await api.readJob(name);
      const state = found && stateOf(found);
      if (state?.digest === annotations?.[DIGEST]) return true;
      // The killed session's last request may have arrived after our list.
      if (found?.metadata?.labels?.[RUN_LABEL] === this.options.run.id) await api.deleteJob(name);
      return false;
    };
    return createWithRetries({
      name,
      create: () => this.#attempt(create),
      adopt,
      admission: this.#admission,
      clock: this.options.clock,
      signal: this.#stopped.signal,
    });
  }

  #remove(names: readonly string[]): Promise<string | undefined> {
    const { clock, warn: say } = this.options;
    const board = this.#lost ? undefined : this.#board;
    return removeJobs(names, { api: this.api, board, clock, say });
  }

  /** Tells the user when requests keep failing. At the start, a missing server is a wrong address. */
  async #attempt<T>(request: () => Promise<T>): Promise<T> {
    try {
      const result = await request();
      this.#troubleSince = undefined;
      return result;
    } catch (error) {
      if (!this.#isOpen && typeof codeOf(error) !== 'number') throw new Error(messageOrCode(error));
      const now = this.options.clock.now();
      if (now - (this.#troubleSince ??= now) >= QUIET_TROUBLE_MS && this.#mayWarnOf('trouble'))
        this.#warn(`still trying, but ${this.api.explain(error)}`);
      throw error;
    }
  }

  #giveUp(failure: Failure): void {
    for (const job of this.#followed) job.end(failure);
    this.#stopped.abort();
  }

  #mayWarnOf(kind: 'delay' | 'trouble' | 'window'): boolean {
    const now = this.options.clock.now();
    if (now < this.#quietUntil[kind]) return false;
    this.#quietUntil[kind] = now + WARNING_GAP_MS;
    return true;
  }

  #warn(message: string): void {
    this.options.warn(`warning: ${message}`);
  }
}
