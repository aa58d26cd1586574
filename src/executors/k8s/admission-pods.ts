/** What admission needs to know of a pod with the label `app=hyperflow`, ours or another run's. */
export interface PodState {
  /** `metadata.uid`. */
  readonly uid: string;
  /** The name of the Job that owns it. */
  readonly job?: string;
  /** `status.phase`. Default: Pending. */
  readonly phase?: string;
}

const isPending = ({ phase = 'Pending' }: PodState): boolean => phase === 'Pending';

/**
 * Counts pending pods, and the permits whose pods have not been seen yet. It keeps states and not
 * a tally of events, so that hearing the same thing twice changes nothing.
 */
export class PendingPods {
  readonly #pods = new Map<string, PodState>();
  readonly #pending = new Set<string>();
  readonly #permits = new Set<string>();
  #started = 0;

  get size(): number {
    return this.#pending.size + this.#permits.size;
  }

  /** How many have left Pending for Running or Succeeded since the last call. */
  takeStarted(): number {
    const started = this.#started;
    this.#started = 0;
    return started;
  }

  reserve(job: string): void {
    this.#permits.add(job);
  }

  release(job: string): void {
    this.#permits.delete(job);
  }

  hasPodOf(job: string): boolean {
    for (const pod of this.#pods.values()) if (pod.job === job) return true;
    return false;
  }

  update(pod: PodState): void {
    // Only a new pod takes over a permit: an old one may be of an earlier Job of that name.
    const wasPending = this.#pods.has(pod.uid)
      ? this.#pending.delete(pod.uid)
      : pod.job !== undefined && this.#permits.delete(pod.job);
    this.#pods.set(pod.uid, pod);
    if (isPending(pod)) this.#pending.add(pod.uid);
    else if (wasPending && (pod.phase === 'Running' || pod.phase === 'Succeeded')) this.#started++;
  }

  remove(pod: PodState): void {
    this.update(pod);
    this.#forget(pod.uid);
  }

  replace(pods: readonly PodState[]): void {
    const listed = new Set(pods.map(({ uid }) => uid));
    for (const uid of this.#pods.keys()) if (!listed.has(uid)) this.#forget(uid);
    for (const pod of pods) this.update(pod);
  }

  #forget(uid: string): void {
    this.#pods.delete(uid);
    this.#pending.delete(uid);
  }
}
