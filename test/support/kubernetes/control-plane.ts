// The Job controller, the scheduler and the garbage collector.
import { randomBytes } from 'node:crypto';
import { type NodeOptions, PodRun } from './kubelet.js';
import type { Resources, Store } from './store.js';

type Job = Resources['jobs'];
type Pod = Resources['pods'];

export interface ClusterOptions extends NodeOptions {
  /** Pods go to these in turn. */
  nodes?: string[];
  /** The scheduler takes this long for each pod, one after the other. */
  scheduleMs?: number;
  /** Why the Job controller cannot make pods, as when a quota is used up. */
  podRefusal?: string;
}

export class ControlPlane {
  readonly #runs = new Map<string, PodRun>();
  readonly #unscheduled: [Job, Pod][] = [];
  readonly #timers = new Set<NodeJS.Timeout>();
  #isPaused = false;
  #isScheduling = false;
  #turn = 0;

  constructor(
    private readonly store: Store,
    private readonly scratch: string,
    private readonly options: ClusterOptions,
  ) {}

  /** Pods stay Pending until the returned function is called. */
  pauseScheduler(): () => void {
    this.#isPaused = true;
    return () => {
      this.#isPaused = false;
      this.#schedule();
    };
  }

  podsOf({ metadata }: Job): Pod[] {
    return this.store
      .all('pods')
      .filter((pod) => pod.metadata.ownerReferences?.[0].uid === metadata.uid);
  }

  logOf(pod: Pod): string | undefined {
    return this.#runs.get(pod.metadata.uid)?.log;
  }

  admit(job: Job): void {
    const deadline = job.spec!.activeDeadlineSeconds;
    if (deadline !== undefined) this.#after(deadline * 1000, () => void this.exceedDeadline(job));
    this.#after(0, () => this.#addPod(job));
  }

  async exceedDeadline(job: Job): Promise<void> {
    if (job.status!.conditions) return;
    const verdict = {
      status: 'True',
      reason: 'DeadlineExceeded',
      message: 'Job was active longer than specified deadline',
    };
    job.status!.conditions = [{ type: 'FailureTarget', ...verdict }];
    this.store.update('jobs', job);
    await this.#deletePods(job);
    this.#finish(job, 'Failed', verdict);
  }

  async runOutOfMemory(pod: Pod): Promise<void> {
    await this.#runs.get(pod.metadata.uid)?.kill('OOMKilled');
  }

  async evict(pod: Pod, message: string): Promise<void> {
    Object.assign(pod.status!, { reason: 'Evicted', message });
    await this.#runs.get(pod.metadata.uid)?.kill();
  }

  /** As for batch/v1, pods are orphaned unless a policy says otherwise. */
  async deleteJob(job: Job, policy = 'Orphan'): Promise<void> {
    if (policy === 'Foreground') {
      job.metadata.deletionTimestamp = new Date();
      this.store.update('jobs', job);
      await this.#deletePods(job);
    }
    this.store.remove('jobs', job);
    if (policy === 'Background') await this.#deletePods(job);
  }

  async close(): Promise<void> {
    this.#isPaused = true;
    for (const job of this.store.all('jobs')) this.store.remove('jobs', job);
    await Promise.all(Array.from(this.#runs.values(), (run) => run.kill()));
    for (const timer of this.#timers) clearTimeout(timer);
  }

  async #deletePods(job: Job): Promise<void> {
    for (const pod of this.podsOf(job)) {
      pod.metadata.deletionTimestamp = new Date();
      this.store.update('pods', pod);
      await this.#runs.get(pod.metadata.uid)?.kill();
      this.store.remove('pods', pod);
    }
  }

  #after(ms: number, action: () => void): void {
    const timer = setTimeout(() => {
      this.#timers.delete(timer);
      action();
    }, ms);
    this.#timers.add(timer);
  }

  #isActive(job: Job): boolean {
    return (
      this.store.has('jobs', job) && !job.metadata.deletionTimestamp && !job.status!.conditions
    );
  }

  #addPod(job: Job): void {
    if (!this.#isActive(job)) return;
    const { name, namespace, uid } = job.metadata;
    const podName = `${name.slice(0, 57)}-${randomBytes(3).toString('hex').slice(1)}`;
    if (this.options.podRefusal !== undefined) {
      return void this.store.add('events', {
        metadata: { name: podName, namespace },
        involvedObject: { kind: 'Job', name, uid },
        type: 'Warning',
        reason: 'FailedCreate',
        message: `Error creating: pods "${podName}" is forbidden: ${this.options.podRefusal}`,
      });
    }
    const { metadata, spec } = structuredClone(job.spec!.template);
    const pod = this.store.add('pods', {
      apiVersion: 'v1',
      kind: 'Pod',
      metadata: {
        ...metadata,
        name: podName,
        namespace,
        labels: { ...metadata?.labels, 'job-name': name, 'batch.kubernetes.io/job-name': name },
        ownerReferences: [{ apiVersion: 'batch/v1', kind: 'Job', name, uid, controller: true }],
      },
      spec,
      status: { phase: 'Pending' },
    });
    this.#unscheduled.push([job, pod]);
    this.#schedule();
  }

  #schedule(): void {
    if (this.#isPaused || this.#isScheduling || this.#unscheduled.length === 0) return;
    this.#isScheduling = true;
    this.#after(this.options.scheduleMs ?? 0, () => {
      this.#isScheduling = false;
      if (this.#isPaused) return;
      const [job, pod] = this.#unscheduled.shift()!;
      if (this.store.has('pods', pod)) this.#bind(job, pod);
      this.#schedule();
    });
  }

  #bind(job: Job, pod: Pod): void {
    const { nodes = ['node-1'], claims = {} } = this.options;
    const missing = pod
      .spec!.volumes?.map((volume) => volume.persistentVolumeClaim?.claimName)
      .find((claim) => claim !== undefined && !(claim in claims));
    if (missing !== undefined) {
      const message = `0/${nodes.length} nodes are available: persistentvolumeclaim "${missing}" not found.`;
      pod.status!.conditions = [
        { type: 'PodScheduled', status: 'False', reason: 'Unschedulable', message },
      ];
      return this.store.update('pods', pod);
    }
    pod.spec!.nodeName ??= nodes[this.#turn++ % nodes.length];
    pod.status!.conditions = [{ type: 'PodScheduled', status: 'True' }];
    const { backoffLimit = 6 } = job.spec!;
    const restartsInPlace = pod.spec!.restartPolicy === 'OnFailure';
    const restarts = restartsInPlace ? backoffLimit : 0;
    const run = new PodRun(pod, this.store, this.scratch, this.options, restarts);
    this.#runs.set(pod.metadata.uid, run);
    void run.ended.then(async () => {
      if (!this.#isActive(job)) return;
      if (pod.status!.phase === 'Succeeded') return this.#finish(job, 'Complete');
      job.status!.failed = (job.status!.failed ?? 0) + 1;
      if (restartsInPlace) await this.#deletePods(job);
      else if (job.status!.failed <= backoffLimit) return this.#addPod(job);
      this.#finish(job, 'Failed', {
        reason: 'BackoffLimitExceeded',
        message: 'Job has reached the specified backoff limit',
      });
    });
  }

  #finish(job: Job, type: 'Complete' | 'Failed', verdict: object = {}): void {
    (job.status!.conditions ??= []).push({ type, status: 'True', ...verdict });
    if (type === 'Complete') job.status!.succeeded = 1;
    this.store.update('jobs', job);
    const ttl = job.spec!.ttlSecondsAfterFinished;
    if (ttl !== undefined) this.#after(ttl * 1000, () => void this.deleteJob(job, 'Foreground'));
  }
}
