// One Job, from before its creation to its outcome.
import type { V1JobCondition, V1Pod } from '@kubernetes/client-node';
import { formatDuration } from '../../text/wording.js';
import type { Clock } from './admission.js';
import type { Api } from './api.js';
import { type Board, type JobState, laterOf, ownerOf } from './board.js';
import { DIGEST, type Manifest } from './manifest.js';
import { deathOf, delayOf, lingererOf, obstacleOf, POD_DELETED, stated } from './reasons.js';

/** A Job that has not started after so long is reported, and again at that interval. */
const SLOW_START_MS = 30_000;
/** For an obstacle that may pass. */
const PATIENCE_MS = 300_000;
const LONGEST_LOG_LINE = 500;
const DELETED = { reason: 'did not finish: its Job was deleted' };

export interface Failure {
  /** Completes "PROGRAM …". */
  readonly reason: string;
  readonly log?: readonly string[];
}

export interface Surroundings {
  readonly api: Api;
  readonly board: Board;
  readonly clock: Clock;
  /** Asks for the message only if the user has not just had one. */
  readonly warnOfDelay: (message: () => Promise<string>) => void;
}

export class FollowedJob {
  /** Undefined if it has ended well. Never rejects. */
  readonly outcome: Promise<Failure | undefined>;
  #resolve!: (outcome: Failure | Promise<Failure> | undefined) => void;
  readonly #unsubscribe: () => void;
  #seen: JobState | undefined;
  #createdAt: number | undefined;
  #obstacle: { readonly since: number; reason: string } | undefined;
  #cancelTimer: (() => void) | undefined;
  #isOver = false;
  /** At the last check, it should have been about to end. */
  #wasEnding = false;
  readonly #name: string;
  readonly #digest: string | undefined;
  /** The container that runs the command. */
  readonly #main: string | undefined;

  constructor(
    { metadata: { name, annotations }, spec }: Manifest,
    private readonly around: Surroundings,
  ) {
    this.#name = name;
    this.#digest = annotations?.[DIGEST];
    this.#main = spec?.template.spec?.containers[0]?.name;
    this.outcome = new Promise((resolve) => (this.#resolve = resolve));
    this.#unsubscribe = around.board.subscribe(name, (job, isListed) => this.#hear(job, isListed));
  }

  /** The Job is known to have been created. */
  begin(): void {
    this.#createdAt = this.around.clock.now();
    this.#setTimer();
    const job = this.around.board.jobs.get(this.#name);
    if (job && !this.#isOver) this.#hear(job, false);
  }

  end(outcome: Failure | Promise<Failure> | undefined): void {
    this.#isOver = true;
    this.#unsubscribe();
    this.#cancelTimer?.();
    this.#resolve(outcome);
  }

  get #pod(): V1Pod | undefined {
    return this.#seen && this.around.board.podOf(this.#seen);
  }

  #hear(job: JobState | undefined, isListed: boolean): void {
    if (!job || job.digest !== this.#digest) {
      if (this.#seen) this.#vanish();
      else if (isListed && this.#createdAt !== undefined) void this.#verify();
      return;
    }
    this.#seen = job;
    if (job.verdict?.type === 'Complete') return this.#succeed();
    if (job.verdict) return this.end(this.#failureOf(job, job.verdict));
    if (job.isDeleted) return this.end(DELETED);
    const pod = this.#pod;
    const obstacle = pod && obstacleOf(pod);
    if (obstacle?.isFinal) return this.end({ reason: `cannot start: ${obstacle.reason}` });
    if (!obstacle) this.#obstacle = undefined;
    // The back-off that follows an error does not repeat its cause.
    else if (!this.#obstacle || !obstacle.reason.includes('BackOff'))
      this.#obstacle = { since: this.around.clock.now(), ...this.#obstacle, ...obstacle };
  }

  /** While the watch was down, it may also have finished and been cleared away. */
  #vanish(): void {
    if (this.#pod?.status?.phase === 'Succeeded') this.#succeed();
    else this.end(DELETED);
  }

  /** A program that catches SIGTERM may exit with 0, half done. */
  #succeed(): void {
    const pod = this.#pod;
    if (!pod || !this.around.board.wasKilled(pod)) return this.end(undefined);
    // Or a recovery would adopt it as Complete.
    const removal = this.around.api.deleteJob(this.#name).catch(() => undefined);
    this.end(removal.then(() => ({ reason: POD_DELETED })));
  }

  /** A list lacks a Job that came after it, and one that came and went before it. */
  async #verify(): Promise<void> {
    const exists = await this.around.api.readJob(this.#name).then(Boolean, () => true);
    if (!exists && !this.#seen) this.#vanish();
  }

  #setTimer(): void {
    if (!this.#isOver) this.#cancelTimer = this.around.clock.after(SLOW_START_MS, this.#check);
  }

  readonly #check = (): void => {
    const now = this.around.clock.now();
    if (this.#obstacle && now - this.#obstacle.since >= PATIENCE_MS)
      return this.end({ reason: `cannot start: ${this.#obstacle.reason}` });
    const [job, wasEnding] = [this.#seen, this.#wasEnding];
    if (job?.doom && wasEnding) return this.end(this.#failureOf(job, job.doom));
    this.#setTimer();
    const lingerer = this.#pod && lingererOf(this.#pod, this.#main);
    this.#wasEnding = !!(job?.doom ?? lingerer);
    if (lingerer && wasEnding)
      this.around.warnOfDelay(() => Promise.resolve(`Job ${this.#name} cannot end: ${lingerer}`));
    if (!this.#obstacle && (this.#pod?.status?.phase ?? 'Pending') !== 'Pending') return;
    const age = formatDuration(now - (this.#createdAt ?? now));
    this.around.warnOfDelay(async () => {
      if (!this.#seen) await this.#verify();
      return `Job ${this.#name} is not running after ${age}: ${await this.#delay()}`;
    });
  };

  async #delay(): Promise<string> {
    const pod = this.#pod;
    const known = this.#obstacle?.reason ?? (pod && delayOf(pod));
    if (known) return known;
    // Only events tell of a quota that refuses the pod, or a volume that does not mount.
    const uid = pod?.metadata?.uid ?? this.#seen?.uid;
    const events = uid ? await this.around.api.warningsAbout(uid).catch(() => []) : [];
    const last = events.at(-1);
    if (last) return stated(last);
    const state = pod ? 'its pod is Pending' : 'it has no pod';
    return `${state}; see \`kubectl describe -n ${this.around.api.namespace} job/${this.#name}\``;
  }

  async #failureOf(job: JobState, verdict: V1JobCondition): Promise<Failure> {
    if (verdict.reason === 'DeadlineExceeded')
      return { reason: `ran past the activeDeadlineSeconds of its template: ${stated(verdict)}` };
    const { api } = this.around;
    const known = this.#pod;
    // The watch of the pods may be behind that of the Jobs.
    const listed = await api.list('pods', `job-name=${this.#name}`).catch(() => undefined);
    const pod = (listed?.items ?? [])
      .filter((one) => ownerOf(one)?.uid === job.uid)
      .reduce<V1Pod | undefined>(laterOf, this.#pod ?? known);
    const death = pod && deathOf(pod, this.around.board.wasKilled(pod));
    if (!death) return { reason: `failed: ${stated(verdict)}` };
    const text =
      death.container &&
      (await api.logTail(pod.metadata?.name ?? '', death.container).catch(() => undefined));
    const log = text?.match(/[^\r\n]+/g)?.map((line) => line.slice(0, LONGEST_LOG_LINE));
    return { reason: death.reason, log };
  }
}
