// Whether a process on this node lives, and when it ends.
import fs from 'node:fs';
import { taskStat } from '../system/procfs.js';
import { addon } from './addon.js';

const POLL_MS = 250;

/** A main thread may exit while the others go on. */
export function isAlive(pid: number): boolean {
  const stat = taskStat(pid);
  return stat !== undefined && (!stat.exiting || stat.threads > 1);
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
