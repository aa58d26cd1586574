// What /proc says about processes. Any of them may vanish between two reads.
import { readFileSync } from 'node:fs';
import { readdir, readFile } from 'node:fs/promises';

export interface ProcessInfo {
  readonly pid: number;
  readonly name: string;
  readonly group: number;
  /** On a processor, queued for one, or waiting for a disk. */
  readonly isRunnable: boolean;
  readonly isDead: boolean;
  /** Whether its group is the one that its terminal sends Ctrl-C to. */
  readonly isInForeground: boolean;
  /** Its own and that of the children it has reaped, in hundredths of a second. */
  readonly cpuTicks: number;
  readonly startTick: number;
}

/** Field numbers of /proc/PID/stat, as in proc(5). */
const FIELD = { state: 3, group: 5, foreground: 8, firstTime: 14, threads: 20, start: 22 };

function parseStat(stat: string): ProcessInfo {
  // The name may hold spaces and parentheses of its own.
  const nameEnd = stat.lastIndexOf(')');
  const fields = stat.slice(nameEnd + 2).split(' ');
  const field = (number: number): number => Number(fields[number - FIELD.state]);
  const state = fields[0];
  return {
    pid: Number.parseInt(stat),
    name: stat.slice(stat.indexOf('(') + 1, nameEnd),
    group: field(FIELD.group),
    isRunnable: state === 'R' || state === 'D',
    // A process whose main thread has exited shows as a zombie while its other threads run.
    isDead: (state === 'Z' || state === 'X') && field(FIELD.threads) <= 1,
    isInForeground: field(FIELD.foreground) === field(FIELD.group),
    cpuTicks: [0, 1, 2, 3].reduce((sum, index) => sum + field(FIELD.firstTime + index), 0),
    startTick: field(FIELD.start),
  };
}

function readEntry(pid: number | string, entry: string): Promise<string> {
  return readFile(`/proc/${pid}/${entry}`, 'latin1').catch(() => '');
}

export function thisProcess(): ProcessInfo {
  return parseStat(readFileSync('/proc/self/stat', 'latin1'));
}

/** The live processes that started after this one, which its descendants all did. */
export async function youngerProcesses(): Promise<ProcessInfo[]> {
  const { startTick } = thisProcess();
  const pids = (await readdir('/proc')).filter((entry) => /^\d+$/.test(entry));
  const found: ProcessInfo[] = [];
  // One at a time: thousands at once would use up the descriptors and hide processes.
  for (const pid of pids) {
    const stat = await readEntry(pid, 'stat');
    if (!stat) continue;
    const info = parseStat(stat);
    if (!info.isDead && info.startTick >= startTick && info.pid !== process.pid) found.push(info);
  }
  return found;
}

export async function hasVariable(pid: number, name: string, prefix: string): Promise<boolean> {
  return `\0${await readEntry(pid, 'environ')}`.includes(`\0${name}=${prefix}`);
}

export async function bytesMoved(pid: number): Promise<number> {
  const counters = /rchar: (\d+)\nwchar: (\d+)/.exec(await readEntry(pid, 'io'));
  return counters ? Number(counters[1]) + Number(counters[2]) : 0;
}
