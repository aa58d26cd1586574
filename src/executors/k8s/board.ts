// What the watches have told of one run's Jobs and their pods.
import { EventEmitter } from 'node:events';
import type { V1Job, V1JobCondition, V1Pod } from '@kubernetes/client-node';
import { DIGEST, RUN_LABEL } from './manifest.js';
import type { Listener } from './watch.js';

export interface JobState {
  readonly uid: string;
  readonly digest: string | undefined;
  /** Complete or Failed. */
  readonly verdict: V1JobCondition | undefined;
  /** It will fail once its pods have ended, which on a dead node they never do. */
  readonly doom: V1JobCondition | undefined;
  readonly isDeleted: boolean;
}

export function stateOf({ metadata, status }: V1Job): JobState {
  const holding = status?.conditions?.filter((condition) => condition.status === 'True');
  return {
    uid: metadata?.uid ?? '',
    digest: metadata?.annotations?.[DIGEST],
    verdict: holding?.find(({ type }) => type === 'Complete' || type === 'Failed'),
    doom: holding?.find(({ type }) => type === 'FailureTarget'),
    isDeleted: !!metadata?.deletionTimestamp,
  };
}

export function ownerOf({ metadata }: V1Pod): { name: string; uid: string } | undefined {
  return metadata?.ownerReferences?.find(({ kind }) => kind === 'Job');
}

const birthOf = ({ metadata }: V1Pod): number =>
  new Date(metadata?.creationTimestamp ?? 0).getTime();

/** Of a Job's pods, the last attempt tells the most. */
export const laterOf = (one: V1Pod | undefined, other: V1Pod): V1Pod =>
  one && birthOf(one) > birthOf(other) ? one : other;

const isBeingKilled = ({ metadata, status }: V1Pod): boolean =>
  !!metadata?.deletionTimestamp && status?.phase !== 'Succeeded' && status?.phase !== 'Failed';

export class Board {
  /** By name. */
  readonly jobs = new Map<string, JobState>();
  /** By the uid of their Job. One that is deleted stays, since it may tell why that fails. */
  readonly #pods = new Map<string, V1Pod>();
  /** By their own uid. Once they have ended, they look like any that was cleared away. */
  readonly #killed = new Set<string | undefined>();
  readonly #changes = new EventEmitter().setMaxListeners(0);

  constructor(private readonly run: string) {}

  podOf({ uid }: JobState): V1Pod | undefined {
    return this.#pods.get(uid);
  }

  /** Whether it was deleted before it had ended, so that its exit code says nothing. */
  wasKilled(pod: V1Pod): boolean {
    return isBeingKilled(pod) || this.#killed.has(pod.metadata?.uid);
  }

  /** Until the returned function is called. `isListed`: all Jobs have been listed afresh. */
  subscribe(
    name: string,
    hear: (job: JobState | undefined, isListed: boolean) => void,
  ): () => void {
    const event = `job ${name}`;
    this.#changes.on(event, hear);
    return () => this.#changes.off(event, hear);
  }

  readonly jobListener: Listener<V1Job> = {
    listed: (jobs) => {
      this.jobs.clear();
      for (const job of jobs) this.jobs.set(job.metadata?.name ?? '', stateOf(job));
      for (const event of this.#changes.eventNames())
        this.#tell(String(event).slice('job '.length), true);
    },
    changed: (job) => this.#set(job, stateOf(job)),
    deleted: (job) => {
      // It may have been removed as soon as it had finished.
      this.#set(job, { ...stateOf(job), isDeleted: true });
      this.#pods.delete(job.metadata?.uid ?? '');
      this.#set(job, undefined);
    },
  };

  hearOf(pod: V1Pod): void {
    const owner = ownerOf(pod);
    if (!owner || pod.metadata?.labels?.[RUN_LABEL] !== this.run) return;
    if (isBeingKilled(pod)) this.#killed.add(pod.metadata?.uid);
    // Without its spec, which is most of it.
    const { metadata: { name, uid, creationTimestamp } = {}, status = {} } = pod;
    const brief = status.phase === 'Succeeded' ? { phase: status.phase } : status;
    const kept = { metadata: { name, uid, creationTimestamp }, status: brief };
    this.#pods.set(owner.uid, laterOf(this.#pods.get(owner.uid), kept));
    if (this.jobs.has(owner.name)) this.#tell(owner.name);
  }

  #set({ metadata: { name = '' } = {} }: V1Job, state: JobState | undefined): void {
    if (state) this.jobs.set(name, state);
    else this.jobs.delete(name);
    this.#tell(name);
  }

  #tell(name: string, isListed = false): void {
    this.#changes.emit(`job ${name}`, this.jobs.get(name), isListed);
  }
}
