// Which steps cannot get anywhere on this node, as seen over several looks.
import { type Activity, ProcessTable } from './activity.js';
import type { Instances } from './instances.js';

/** How many looks in a row must find a step blocked. */
const LOOKS_TO_CONDEMN = 3;
/** A runtime's idle threads use a little. */
const IDLE_TICKS_PER_LOOK = 2;

export interface ProcessWait {
  readonly id: string;
  readonly step: string;
  readonly pid: number;
}

interface Sighting {
  readonly activity: Activity;
  readonly waitIds: string;
  readonly looks: number;
}

export class StuckSteps {
  #sightings = new Map<string, Sighting>();

  constructor(
    private readonly instances: Instances,
    private readonly wakeStalledReaders: () => void,
  ) {}

  /** One look. A step that is left out of it starts afresh. */
  among(steps: readonly string[], waits: readonly ProcessWait[]): string[] {
    const earlier = this.#sightings;
    this.#sightings = new Map();
    if (steps.length === 0) return [];
    const table = new ProcessTable();
    const stuck = steps.filter((step) => {
      const own = waits.filter((wait) => wait.step === step);
      return this.#isStuck(step, own, table, earlier.get(step));
    });
    // After the look, which would find them running.
    this.wakeStalledReaders();
    return stuck;
  }

  #isStuck(
    step: string,
    own: readonly ProcessWait[],
    table: ProcessTable,
    last?: Sighting,
  ): boolean {
    const waiting = new Map<number, number>();
    for (const { pid } of own) waiting.set(pid, (waiting.get(pid) ?? 0) + 1);
    const instances = [...this.instances.all()].filter(([, known]) => known.step === step);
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
