// Keeps thousands of ready tasks from becoming thousands of Pending pods. For each Job:
//
//   await admission.admit(name, signal);
//   await createWithRetries({ name, create, admission, clock, signal });
//   …when it has ended or is gone, whatever the reason: admission.jobEnded(name);
//
// The watch calls `podsListed` before the first `admit` and after every fresh list, and
// `podChanged` or `podDeleted` for each event. There is nothing to start or stop: a timer runs only
// while a Job waits.
import type { Clock } from './admission-clock.js';
import { PendingPods, type PodState } from './admission-pods.js';
import type { AdmissionSettings } from './admission-settings.js';
import { TICK_MS, Tuning } from './admission-tuning.js';

export { type Clock, systemClock } from './admission-clock.js';
export type { PodState } from './admission-pods.js';
export { type AdmissionSettings, readAdmissionSettings } from './admission-settings.js';

const BLOCKED_LOG_MS = 5000;
/** Sums of fractions fall short of a whole token by rounding. */
const ONE_TOKEN = 1 - 1e-9;

interface Waiter {
  readonly job: string;
  readonly signal?: AbortSignal;
  readonly resolve: () => void;
  readonly reject: (reason: unknown) => void;
}

export interface AdmissionState {
  /** Pending pods, and admitted Jobs whose pods have not been seen yet. */
  readonly pending: number;
  readonly pendingMax: number;
  readonly fillRate: number;
  readonly rateEwma: number;
  readonly errorEwma: number;
}

/** Two gates, first come first served: a window of pending pods, then a token bucket. */
export class AdmissionController {
  readonly #pods = new PendingPods();
  readonly #tuning: Tuning;
  /** In the order in which they came. */
  readonly #waiters = new Set<Waiter>();
  /** Thousands of waiters share a signal, which gets one listener. */
  readonly #signals = new WeakSet<AbortSignal>();
  #tokens: number;
  #filledAt: number;
  #nextTick: number;
  #nextBlockedLog = -Infinity;
  #cancelTimer: (() => void) | undefined;

  /** `log` is called only under `settings.debug`. */
  constructor(
    private readonly settings: AdmissionSettings,
    private readonly clock: Clock,
    private readonly log?: (message: string) => void,
  ) {
    this.#tuning = new Tuning(settings);
    this.#tokens = settings.burst;
    this.#filledAt = clock.now();
    this.#nextTick = settings.enabled && settings.adaptive ? clock.now() + TICK_MS : Infinity;
  }

  /** How many Jobs wait at the gates. */
  get waiting(): number {
    return this.#waiters.size;
  }

  get state(): AdmissionState {
    this.#catchUp();
    const { pendingMax, fillRate, rateEwma, errorEwma } = this.#tuning;
    return { pending: this.#pods.size, pendingMax, fillRate, rateEwma, errorEwma };
  }

  /**
   * Resolves with a permit to create the Job, which counts as a pending pod until its pod is seen,
   * its create fails for good, or `jobEnded`. Rejects with the signal's reason if that comes first.
   */
  admit(job: string, signal?: AbortSignal): Promise<void> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      if (!this.settings.enabled) return resolve();
      if (signal) this.#listenTo(signal);
      this.#change(() => this.#waiters.add({ job, signal, resolve, reject }));
    });
  }

  /** `existed`: the Job was there already, so its pod may have been seen before its permit. */
  createSucceeded(job: string, { existed = false } = {}): void {
    this.#change(() => {
      this.#tuning.noteCreate(false);
      if (existed && this.#pods.hasPodOf(job)) this.#pods.release(job);
    });
  }

  /** One attempt has failed. The permit is given back unless there will be another. */
  createFailed(job: string, { willRetry = false } = {}): void {
    this.#change(() => {
      this.#tuning.noteCreate(true);
      if (!willRetry) this.#pods.release(job);
    });
  }

  /** The Job has ended, vanished or been given up, with or without a pod. Harmless to repeat. */
  jobEnded(job: string): void {
    this.#change(() => this.#pods.release(job));
  }

  /** All the pods that there are. Those that are not among them are forgotten. */
  podsListed(pods: readonly PodState[]): void {
    this.#change(() => this.#pods.replace(pods));
  }

  /** For ADDED and MODIFIED alike. */
  podChanged(pod: PodState): void {
    this.#change(() => this.#pods.update(pod));
  }

  podDeleted(pod: PodState): void {
    this.#change(() => this.#pods.remove(pod));
  }

  #listenTo(signal: AbortSignal): void {
    if (this.#signals.has(signal)) return;
    this.#signals.add(signal);
    const dismiss = (): void => {
      for (const waiter of this.#waiters)
        if (waiter.signal === signal && this.#waiters.delete(waiter)) waiter.reject(signal.reason);
    };
    signal.addEventListener('abort', () => this.#change(dismiss), { once: true });
  }

  #change(apply?: () => void): void {
    this.#catchUp();
    apply?.();
    this.#serve();
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
    if (this.#waiters.size > 0) this.#wait();
  }

  /** Makes up for the ticks since the last call, so that an idle controller needs no timer. */
  #catchUp(): void {
    const now = this.clock.now();
    for (; this.#nextTick <= now; this.#nextTick += TICK_MS) {
      this.#fill(this.#nextTick);
      const before = this.#tuning.pendingMax;
      this.#tuning.tick(this.#nextTick, this.#pods.takeStarted());
      if (this.#tuning.pendingMax !== before) this.#say(`the window was ${before}`);
    }
    this.#fill(now);
  }

  #fill(until: number): void {
    const gained = ((until - this.#filledAt) / 1000) * this.#tuning.fillRate;
    this.#tokens = Math.min(this.settings.burst, this.#tokens + gained);
    this.#filledAt = until;
  }

  get #isWindowFull(): boolean {
    return this.#pods.size >= this.#tuning.pendingMax;
  }

  #serve(): void {
    while (this.#waiters.size > 0 && !this.#isWindowFull && this.#tokens >= ONE_TOKEN) {
      const waiter = this.#waiters.values().next().value as Waiter;
      this.#waiters.delete(waiter);
      this.#tokens -= 1;
      this.#pods.reserve(waiter.job);
      this.#say(`admitted ${waiter.job}`);
      waiter.resolve();
    }
  }

  /** Sets the timer for the next moment at which time alone can change something. */
  #wait(): void {
    const now = this.clock.now();
    if (this.settings.debug && now >= this.#nextBlockedLog) {
      this.#nextBlockedLog = now + BLOCKED_LOG_MS;
      this.#say(`blocked by the ${this.#isWindowFull ? 'window' : 'token bucket'}`);
    }
    const untilToken = ((1 - this.#tokens) / this.#tuning.fillRate) * 1000;
    const delay = Math.min(
      this.#nextTick - now,
      this.#isWindowFull ? Infinity : untilToken,
      this.settings.debug ? this.#nextBlockedLog - now : Infinity,
    );
    if (delay === Infinity) return;
    this.#cancelTimer = this.clock.after(Math.max(1, Math.ceil(delay)), () => this.#change());
  }

  #say(decision: string): void {
    if (!this.settings.debug) return;
    const { pendingMax, fillRate } = this.#tuning;
    this.log?.(
      `admission: ${decision}; ${this.#pods.size} of ${pendingMax} pending, ` +
        `${this.#waiters.size} waiting, ${fillRate.toFixed(1)} tokens a second`,
    );
  }
}
