// Whether the processes of a step can still get anywhere on their own.
import { numbersIn, readProc, type TaskStat, taskStat, variableOf } from './processes.js';

/** Where a thread sleeps until another process acts, by /proc/PID/wchan. */
const PASSIVE =
  /^(do_wait|kernel_wait|.*pipe_(read|write|wait)|wait_for_partner|.*sigsuspend|kernel_clone)/;
/** Sleeps that may or may not have a time-out. */
const WAITING = /futex|poll|do_select|sigtimedwait|unix_stream/;

export interface Activity {
  /**
   * `blocked`: every thread waits for another process or for the daemon.
   * `quiet`: the same, but for threads that may be a runtime's idle helpers, or may have a timer.
   */
  readonly state: 'busy' | 'quiet' | 'blocked';
  /** Changes when the step has done anything. */
  readonly mark: string;
  readonly cpuTicks: number;
}

export class ProcessTable {
  readonly #stats = new Map<number, TaskStat>();
  readonly #children = new Map<number, number[]>();
  readonly #byInstance = new Map<string, number[]>();

  constructor() {
    for (const pid of numbersIn('')) {
      const stat = taskStat(pid);
      if (!stat || (stat.state === 'Z' && stat.threads === 1)) continue;
      this.#stats.set(pid, stat);
      append(this.#children, stat.parent, pid);
      const instance = variableOf(pid, 'CAPIO_INSTANCE');
      if (instance !== undefined) append(this.#byInstance, instance, pid);
    }
  }

  /** `waiting` gives, by pid, how many threads wait for the daemon or for bytes. */
  activityOf(
    instances: readonly string[],
    roots: readonly number[],
    waiting: ReadonlyMap<number, number>,
  ): Activity {
    const pids = new Set([
      ...roots,
      ...waiting.keys(),
      ...instances.flatMap((id) => this.#byInstance.get(id) ?? []),
    ]);
    for (const pid of pids) for (const child of this.#children.get(pid) ?? []) pids.add(child);
    const states = new Set<Activity['state']>();
    let cpuTicks = 0;
    for (const pid of pids) {
      cpuTicks += this.#stats.get(pid)?.cpuTicks ?? 0;
      if (this.#stats.has(pid)) states.add(this.#stateOf(pid, waiting.get(pid) ?? 0));
    }
    const state = states.has('busy') ? 'busy' : states.has('quiet') ? 'quiet' : 'blocked';
    return { state, mark: [...pids].sort().join(), cpuTicks };
  }

  #stateOf(pid: number, waitingThreads: number): Activity['state'] {
    const tasks = numbersIn(`${pid}/task`).map((tid) => `${pid}/task/${tid}`);
    const states = tasks.map((task) => taskStat(task)?.state);
    if (states.some((state) => state !== 'S' && state !== 'Z' && state !== 'D')) return 'busy';
    const others = tasks
      .map((task) => readProc(`${task}/wchan`) ?? '')
      .filter((place) => !PASSIVE.test(place));
    if (others.length <= waitingThreads) return 'blocked';
    // A process that neither waits for us nor for a child may be waiting for the outside world.
    const involved = waitingThreads > 0 || this.#children.has(pid) || others.length < tasks.length;
    return involved && others.every((place) => WAITING.test(place)) ? 'quiet' : 'busy';
  }
}

function append<Key>(groups: Map<Key, number[]>, key: Key, pid: number): void {
  const group = groups.get(key);
  if (group) group.push(pid);
  else groups.set(key, [pid]);
}
