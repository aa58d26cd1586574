// What /proc says about the processes on this node.
import fs from 'node:fs';
import { addon } from './addon.js';
import { orNothing } from './disk.js';

const PF_EXITING = 0x4;
const POLL_MS = 250;

export interface TaskStat {
  readonly state: string;
  readonly parent: number;
  readonly exiting: boolean;
  readonly threads: number;
  readonly cpuTicks: number;
}

export function readProc(path: string): string | undefined {
  return orNothing(() => fs.readFileSync(`/proc/${path}`, 'utf8'));
}

export function numbersIn(procDirectory: string): number[] {
  const names = orNothing(() => fs.readdirSync(`/proc/${procDirectory}`)) ?? [];
  return names.map(Number).filter(Number.isInteger);
}

/** `task` is a pid, or `PID/task/TID`. The fields are those of proc(5), from the third. */
export function taskStat(task: number | string): TaskStat | undefined {
  const text = readProc(`${task}/stat`);
  if (!text) return undefined;
  const fields = text.slice(text.lastIndexOf(')') + 2).split(' ');
  return {
    state: fields[0] ?? '',
    parent: Number(fields[1]),
    exiting: (Number(fields[6]) & PF_EXITING) !== 0,
    threads: Number(fields[17]),
    cpuTicks: Number(fields[11]) + Number(fields[12]),
  };
}

/** A main thread may exit while the others go on. */
export function isAlive(pid: number): boolean {
  const stat = taskStat(pid);
  return stat !== undefined && (!stat.exiting || stat.threads > 1);
}

export function variableOf(pid: number, name: string): string | undefined {
  const entry = readProc(`${pid}/environ`)
    ?.split('\0')
    .find((variable) => variable.startsWith(`${name}=`));
  return entry?.slice(name.length + 1);
}

/** Calls `onExit` once, never at once. Returns a function that ends the watch. */
export function watchExit(pid: number, onExit: () => void): () => void {
  const exited = (): void => {
    stop();
    onExit();
  };
  const fd = addon().openPidfd(pid);
  const poller = fd < 0 ? fd : addon().startPolling(fd, exited);
  // Kernels before 5.3 have no pidfd.
  const timer =
    typeof poller === 'number' ? setInterval(() => isAlive(pid) || exited(), POLL_MS) : undefined;
  let stopped = false;
  function stop(): void {
    if (stopped) return;
    stopped = true;
    clearInterval(timer);
    if (typeof poller !== 'number') addon().stopPolling(poller);
    if (fd >= 0) fs.closeSync(fd);
  }
  return stop;
}
