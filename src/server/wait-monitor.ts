// Gives every long wait a reason, and ends those that can never end. Runs only while a step waits.
import { findDeadlock, shown, type Wait } from '../coordinator/index.js';
import type { WaitStatus } from '../protocol/control.js';
import { type Activity, ProcessTable } from './activity.js';
import type { Listener } from './ledger.js';
import type { Parts } from './parts.js';
import { isAlive } from './processes.js';
import type { ShimService } from './shim-service.js';

const LOOK_MS = 1000;
const LONG_WAIT_MS = 10_000;
/** How many looks in a row must find a step blocked. */
const LOOKS_TO_CONDEMN = 3;
/** A runtime's idle threads use a little. */
const IDLE_TICKS_PER_LOOK = 2;

const AWAITED = {
  creation: 'the creation of',
  commit: 'the commit of',
  bytes: 'more bytes of',
  listing: 'the complete listing of',
};

type KnownWait = Wait & Pick<WaitStatus, 'pid' | 'since'>;

interface Sighting {
  readonly activity: Activity;
  readonly waitIds: string;
  readonly looks: number;
}

export class WaitMonitor implements Listener {
  #timer: NodeJS.Timeout | undefined;
  #sightings = new Map<string, Sighting>();
  /** By step: how long a wait must be for the next report. */
  readonly #nextReportMs = new Map<string, number>();
  readonly #reportedUndeclared = new Set<string>();

  constructor(
    private readonly parts: Parts,
    private readonly service: () => ShimService,
    private readonly notify: (message: string) => void,
  ) {}

  /** The waits of processes that are still there. */
  liveWaits(): WaitStatus[] {
    return this.#waits()
      .filter((wait) => this.#isLive(wait))
      .map(({ step, pid, path, until, producers, since }) => ({
        step,
        pid,
        path,
        until,
        producers,
        since,
      }));
  }

  wake(): void {
    this.#timer ??= setTimeout(() => this.#look(), LOOK_MS);
  }

  close(): void {
    clearTimeout(this.#timer);
  }

  #waits(): KnownWait[] {
    const { openQuestions } = this.service();
    return this.parts.ledger.coordinator.waits().flatMap((wait) => {
      const open = openQuestions.get(wait.id);
      return open ? [{ ...wait, pid: open.request.pid, since: open.since }] : [];
    });
  }

  #isLive({ id, pid }: KnownWait): boolean {
    if (isAlive(pid)) return true;
    this.service().withdraw(id);
    return false;
  }

  #look(): void {
    this.#timer = undefined;
    const waits = this.#waits();
    const suspects = findDeadlock(waits, () => false);
    for (const wait of waits) this.#report(wait, suspects);
    if (suspects.length > 0) this.#breakDeadlock(waits);
    else this.#sightings.clear();
    if (waits.length > 0) this.wake();
  }

  #report(wait: KnownWait, circle: readonly Wait[]): void {
    const { step, path, producers } = wait;
    if (
      this.parts.ledger.coordinator.paths.get(path)?.adopted &&
      !this.#reportedUndeclared.has(path)
    ) {
      this.#reportedUndeclared.add(path);
      this.notify(
        `step "${step}" waits for ${shown(path)}, which step "${producers[0]}" made without ` +
          'declaring it; add it to that step\'s "output_stream", or to "exclude"',
      );
    }
    const waitedMs = Date.now() - wait.since;
    if (waitedMs < (this.#nextReportMs.get(step) ?? LONG_WAIT_MS) || !this.#isLive(wait)) return;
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
      const step = this.parts.ledger.coordinator.steps.get(name);
      if (step?.phase.state === 'not_started') return `step "${name}" has not started`;
      if (step?.phase.state !== 'running')
        return `step "${name}" has ended, but a process still has the file open for writing`;
      if (this.parts.external.includes(name))
        return `step "${name}" is external; \`capio commit\` commits its files`;
      if (step.begunRanks.size >= step.ranks) return `step "${name}" is still running`;
      return `only ${step.begunRanks.size} of the ${step.ranks} ranks of step "${name}" have started`;
    });
    return causes.join(', ');
  }

  #breakDeadlock(waits: readonly KnownWait[]): void {
    const earlier = this.#sightings;
    this.#sightings = new Map();

    const live = waits.filter((wait) => this.#isLive(wait));
    const table = new ProcessTable();
    const suspects = new Set(live.map(({ step }) => step));
    const moving = new Set(
      [...suspects].filter((step) => !this.#isStuck(step, live, table, earlier.get(step))),
    );
    const circle = findDeadlock(live, (step) => moving.has(step));
    for (const { step } of circle) {
      this.parts.ledger.apply({
        type: 'step_failed',
        step,
        failure: `is in a deadlock: ${describeCircle(circle)}`,
      });
    }
  }

  #isStuck(
    step: string,
    waits: readonly KnownWait[],
    table: ProcessTable,
    last?: Sighting,
  ): boolean {
    const record = this.parts.ledger.coordinator.steps.get(step);
    if (record && record.begunRanks.size < record.ranks) return false;
    const own = waits.filter((wait) => wait.step === step);
    const waiting = new Map<number, number>();
    for (const { pid } of own) waiting.set(pid, (waiting.get(pid) ?? 0) + 1);
    const instances = [...this.parts.instances.all()].filter(([, known]) => known.step === step);
    // A bare step's first process has no instance in its environment; a launcher is not the step.
    const roots = instances.flatMap(([id, { pid }]) =>
      id.startsWith(`${pid}@`) && pid ? [pid] : [],
    );
    const activity = table.activityOf(
      instances.map(([id]) => id),
      roots,
      waiting,
    );
    if (!activity.blocked) return false;

    const waitIds = own
      .map(({ id }) => id)
      .sort()
      .join();
    const unchanged =
      last?.waitIds === waitIds &&
      last.activity.mark === activity.mark &&
      activity.cpuTicks - last.activity.cpuTicks <= IDLE_TICKS_PER_LOOK;
    const looks = unchanged ? last.looks + 1 : 1;
    this.#sightings.set(step, { activity, waitIds, looks });
    return looks >= LOOKS_TO_CONDEMN;
  }
}

function describeCircle(circle: readonly Wait[]): string {
  const links = circle.map(({ step, until, path }, i) => {
    const next = circle[(i + 1) % circle.length]?.step;
    return `"${step}" waits for ${AWAITED[until]} ${shown(path)} by "${next}"`;
  });
  return links.join('; ');
}
