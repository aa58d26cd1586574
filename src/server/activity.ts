// Whether the processes of a step can still get anywhere on their own.
import { numbersIn, readProc, taskStat, type TaskStat, variableOf } from '../system/procfs.js';

/** Where a thread sleeps until another process acts, by /proc/PID/wchan. */
const PASSIVE =
  /^(do_wait|kernel_wait|.*pipe_(read|write|wait)|wait_for_partner|.*sigsuspend|kernel_clone)/;
/** The JVM's own threads wake up all the time, and never for the program. */
const RUNTIME_HELPER = /^(VM |G1 |GC |C[12] |Common-Cleaner|Monitor Defl|Sweeper|Service Thread)/;

const FOR_EVER = /^0x(f{8}|f{16})$/;
const NULL = /^0x0$/;
/** By system call: which argument is its time-out, and the value that means none. */
const TIME_OUTS: Partial<Record<string, Partial<Record<string, readonly [number, RegExp]>>>> = {
  // poll, select, futex, epoll_wait, pselect6, ppoll, epoll_pwait, rt_sigtimedwait
  x64: {
    7: [2, FOR_EVER],
    23: [4, NULL],
    202: [3, NULL],
    232: [3, FOR_EVER],
    270: [4, NULL],
    271: [2, NULL],
    281: [3, FOR_EVER],
    128: [2, NULL],
  },
  // epoll_pwait, pselect6, ppoll, futex, rt_sigtimedwait
  arm64: { 22: [3, FOR_EVER], 72: [4, NULL], 73: [2, NULL], 98: [3, NULL], 137: [2, NULL] },
};

/** False too where the kernel will not show us the call. */
function sleepsForEver(task: string): boolean {
  const [call = '', ...args] = (readProc(`${task}/syscall`) ?? '').split(' ');
  const timeOut = TIME_OUTS[process.arch]?.[call];
  return (
    !!timeOut?.[1].test(args[timeOut[0]] ?? '') ||
    RUNTIME_HELPER.test(readProc(`${task}/comm`) ?? '')
  );
}

export interface Activity {
  /** Every thread waits for another process or for the daemon, with no time-out. */
  readonly blocked: boolean;
  /** Changes when the step starts or ends a process. */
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

  processesOf(instances: readonly string[]): number[] {
    return instances.flatMap((id) => this.#byInstance.get(id) ?? []);
  }

  /** `waiting` gives, by pid, how many threads wait for the daemon or for bytes. */
  activityOf(
    instances: readonly string[],
    roots: readonly number[],
    waiting: ReadonlyMap<number, number>,
  ): Activity {
    const pids = new Set([...roots, ...waiting.keys(), ...this.processesOf(instances)]);
    for (const pid of pids) for (const child of this.#children.get(pid) ?? []) pids.add(child);
    const stats = [...pids].flatMap((pid) => this.#stats.get(pid) ?? []);
    return {
      blocked: [...pids].every(
        (pid) => !this.#stats.has(pid) || this.#isBlocked(pid, waiting.get(pid) ?? 0),
      ),
      mark: [...pids].sort().join(),
      cpuTicks: stats.reduce((sum, { cpuTicks }) => sum + cpuTicks, 0),
    };
  }

  #isBlocked(pid: number, waitingThreads: number): boolean {
    const tasks = numbersIn(`${pid}/task`).map((tid) => `${pid}/task/${tid}`);
    if (tasks.some((task) => /[RTt]/.test(taskStat(task)?.state ?? 'R'))) return false;
    const others = tasks.filter((task) => !PASSIVE.test(readProc(`${task}/wchan`) ?? ''));
    // A process that waits for neither us, a pipe nor a child may be waiting for the outside world.
    const involved = waitingThreads > 0 || this.#children.has(pid) || others.length < tasks.length;
    return involved && others.filter((task) => !sleepsForEver(task)).length <= waitingThreads;
  }
}

function append<Key>(groups: Map<Key, number[]>, key: Key, pid: number): void {
  const group = groups.get(key);
  if (group) group.push(pid);
  else groups.set(key, [pid]);
}
