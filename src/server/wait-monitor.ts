// Gives every long wait a reason, and ends those that can never end. Runs only while a step waits.
import { findDeadlock, shown, type Wait } from '../coordinator/index.js';
import { AWAITED, type WaitStatus } from '../protocol/control.js';
import type { ExternalSteps } from './external-steps.js';
import type { RunLedger, Listener } from './ledger.js';

const LOOK_MS = 1000;
const LONG_WAIT_MS = 10_000;

type Waiter = Pick<WaitStatus, 'pid' | 'node' | 'since'>;
export type KnownWait = Wait & Waiter;

/** Sees the processes behind the waits. */
export interface Witness {
  waiterOf(id: string): Waiter | undefined;
  /** Withdraws the question of a process that is gone. */
  isLive(id: string): boolean;
  /** Called at each look. Those of the steps that have been blocked for several looks. */
  stuckAmong(steps: readonly string[], waits: readonly KnownWait[]): readonly string[];
}

export class WaitMonitor implements Listener {
  #timer: NodeJS.Timeout | undefined;
  /** By step: how long a wait must be for the next report. */
  readonly #nextReportMs = new Map<string, number>();
  readonly #reportedUndeclared = new Set<string>();
  /** Before then a look would find nothing new, unless the run changes. */
  #quietUntil = 0;

  constructor(
    private readonly ledger: RunLedger,
    private readonly witness: Witness,
    private readonly external: ExternalSteps,
    private readonly notify: (message: string) => void,
  ) {}

  /** The waits of processes that are still there. */
  liveWaits(): WaitStatus[] {
    return this.#waits()
      .filter(({ id }) => this.witness.isLive(id))
      .map(({ step, pid, node, path, until, producers, since }) => ({
        step,
        pid,
        ...(node !== undefined && { node }),
        path,
        until,
        producers,
        since,
      }));
  }

  wake(): void {
    this.#quietUntil = 0;
    this.#lookLater();
  }

  decided(): void {
    this.#quietUntil = 0;
  }

  close(): void {
    clearTimeout(this.#timer);
  }

  #waits(): KnownWait[] {
    return this.ledger.coordinator.waits().flatMap((wait) => {
      const waiter = this.witness.waiterOf(wait.id);
      return waiter ? [{ ...wait, ...waiter }] : [];
    });
  }

  #lookLater(): void {
    this.#timer ??= setTimeout(() => this.#look(), LOOK_MS);
  }

  #look(): void {
    this.#timer = undefined;
    if (Date.now() < this.#quietUntil) return this.#lookLater();
    const waits = this.#waits();
    const suspects = findDeadlock(waits, () => false);
    for (const wait of waits) this.#report(wait, suspects);
    this.#breakDeadlock(suspects.length > 0 ? waits : []);
    if (waits.length === 0) return;
    this.wake();
    if (suspects.length === 0)
      this.#quietUntil = waits.reduce(
        (first, wait) => Math.min(first, this.#reportTime(wait)),
        Date.now() + LONG_WAIT_MS,
      );
  }

  #reportTime({ step, since }: KnownWait): number {
    return since + (this.#nextReportMs.get(step) ?? LONG_WAIT_MS);
  }

  #report(wait: KnownWait, circle: readonly Wait[]): void {
    const { step, path, producers } = wait;
    if (this.ledger.coordinator.paths.get(path)?.adopted && !this.#reportedUndeclared.has(path)) {
      this.#reportedUndeclared.add(path);
      this.notify(
        `step "${step}" waits for ${shown(path)}, which step "${producers[0]}" made without ` +
          'declaring it; add it to that step\'s "output_stream", or to "exclude"',
      );
    }
    if (Date.now() < this.#reportTime(wait) || !this.witness.isLive(wait.id)) return;
    const waitedMs = Date.now() - wait.since;
    this.#nextReportMs.set(step, waitedMs * 4);
    const seconds = Math.round(waitedMs / 1000);
    const cause = circle.some((link) => link.step === step)
      ? `a deadlock, unless a process that is still active ends it: ${describeCircle(circle)}`
      : this.#cause(wait);
    this.notify(
      `step "${step}" has waited ${seconds} s for ${AWAITED[wait.until]} ${shown(path)}: ${cause}`,
    );
  }

  #cause({ producers }: Wait): string {
    const causes = producers.slice(0, 3).map((name) => {
      const step = this.ledger.coordinator.steps.get(name);
      if (step?.phase.state === 'not_started') return `step "${name}" has not started`;
      if (step?.phase.state !== 'running')
        return `step "${name}" has ended, but a process still has the file open for writing`;
      if (this.external.includes(name))
        return `step "${name}" is external; \`capio commit\` commits its files`;
      if (step.begunRanks.size >= step.ranks) return `step "${name}" is still running`;
      return `only ${step.begunRanks.size} of the ${step.ranks} ranks of step "${name}" have started`;
    });
    return causes.join(', ');
  }

  #breakDeadlock(waits: readonly KnownWait[]): void {
    const live = waits.filter(({ id }) => this.witness.isLive(id));
    const suspects = [...new Set(live.map(({ step }) => step))].filter((step) => {
      const record = this.ledger.coordinator.steps.get(step);
      return !record || record.begunRanks.size >= record.ranks;
    });
    const stuck = new Set(this.witness.stuckAmong(suspects, live));
    const circle = findDeadlock(live, (step) => !stuck.has(step));
    for (const { step } of circle) {
      this.ledger.apply({
        type: 'step_failed',
        step,
        failure: `is in a deadlock: ${describeCircle(circle)}`,
      });
    }
  }
}

function describeCircle(circle: readonly Wait[]): string {
  const links = circle.map(({ step, until, path }, i) => {
    const next = circle[(i + 1) % circle.length]?.step;
    return `"${step}" waits for ${AWAITED[until]} ${shown(path)} by "${next}"`;
  });
  return links.join('; ');
}
