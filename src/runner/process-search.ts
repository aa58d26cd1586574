// Looks through all the processes of this machine, without holding up the daemon's event loop.
import { readFile } from 'node:fs/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { numbersIn, type TaskStat, taskStat, thisProcess } from '../system/procfs.js';

const READS_PER_TURN = 100;

/** A process whose main thread has exited shows as a zombie while its other threads run. */
function isDead({ state, threads }: TaskStat): boolean {
  return (state === 'Z' || state === 'X') && threads <= 1;
}

/** The live processes that started after this one, which its descendants all did. */
export async function youngerProcesses(): Promise<TaskStat[]> {
  const { startTick } = thisProcess();
  const seen = new Set([process.pid]);
  const found: TaskStat[] = [];
  // The second pass finds the child of a process that forked and exited during the first.
  for (let pass = 0; pass < 2; pass++) {
    for (const pid of numbersIn('')) {
      if (seen.has(pid)) continue;
      if (seen.add(pid).size % READS_PER_TURN === 0) await nextTurn();
      const stat = taskStat(pid);
      if (stat && !isDead(stat) && stat.startTick >= startTick) found.push(stat);
    }
  }
  return found;
}

/** Off the event loop, since `environ` waits for the process's memory to be unlocked. */
function readEntry(pid: number, entry: string): Promise<string> {
  return readFile(`/proc/${pid}/${entry}`, 'latin1').catch(() => '');
}

export async function hasVariable(pid: number, name: string, prefix: string): Promise<boolean> {
  return `\0${await readEntry(pid, 'environ')}`.includes(`\0${name}=${prefix}`);
}

export async function bytesMoved(pid: number): Promise<number> {
  const counters = /rchar: (\d+)\nwchar: (\d+)/.exec(await readEntry(pid, 'io'));
  return counters ? Number(counters[1]) + Number(counters[2]) : 0;
}
