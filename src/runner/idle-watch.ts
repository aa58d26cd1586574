import type { TaskStat } from '../system/procfs.js';
import { bytesMoved } from './process-search.js';

export const IDLE_MS = 2000;
// Less than this in IDLE_MS is the ticking of an agent or a monitor, which would never end.
const WORKING_CPU_TICKS = 5;
const WORKING_BYTES = 64 * 1024;

/** Tells processes that still work, like the gzip of `tee >(gzip > x)`, from those that idle. */
export class IdleWatch {
  #lastWork = { time: performance.now(), cpuTicks: 0, bytes: 0 };
  #runnable = new Set<number>();

  /** Takes one sample; true once the processes have done next to nothing for IDLE_MS. */
  async isIdle(processes: readonly TaskStat[]): Promise<boolean> {
    const now = { time: performance.now(), cpuTicks: 0, bytes: 0 };
    for (const { pid, cpuTicks, childTicks } of processes) {
      now.cpuTicks += cpuTicks + childTicks;
      now.bytes += await bytesMoved(pid);
    }
    // On a processor, queued for one, or waiting for a disk.
    const runnable = processes.filter(({ state }) => /[RD]/.test(state)).map(({ pid }) => pid);
    // The totals fall when a process exits, and stand still for one that is starved.
    const hasWorked =
      Math.abs(now.cpuTicks - this.#lastWork.cpuTicks) >= WORKING_CPU_TICKS ||
      Math.abs(now.bytes - this.#lastWork.bytes) >= WORKING_BYTES ||
      runnable.some((pid) => this.#runnable.has(pid));
    this.#runnable = new Set(runnable);
    if (hasWorked) this.#lastWork = now;
    return now.time - this.#lastWork.time >= IDLE_MS;
  }
}
