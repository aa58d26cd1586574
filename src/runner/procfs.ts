// What /proc says about processes. Any of them may vanish between two reads.
import { readdirSync, readFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';

export interface ProcessInfo {
  readonly pid: number;
  readonly name: string;
  readonly parent: number;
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
const FIELD = {
  state: 3,
  parent: 4,
  group: 5,
  foreground: 8,
  firstTime: 14,
  threads: 20,
  start: 22,
};
const READS_PER_TURN = 100;

function parseStat(stat: string): ProcessInfo {
  // The name may hold spaces and parentheses of its own.
  const nameEnd = stat.lastIndexOf(')');
  const fields = stat.slice(nameEnd + 2).split(' ');
  const field = (number: number): number => Number(fields[number - FIELD.state]);
  const state = fields[0];
  return {
    pid: Number.parseInt(stat),
    name: stat.slice(stat.indexOf('(') + 1, nameEnd),
    parent: field(FIELD.parent),
    group: field(FIELD.group),
    isRunnable: state === 'R' || state === 'D',
    // A process whose main thread has exited shows as a zombie while its other threads run.
    isDead: (state === 'Z' || state === 'X') && field(FIELD.threads) <= 1,
    isInForeground: field(FIELD.foreground) === field(FIELD.group),
    cpuTicks: [0, 1, 2, 3].reduce((sum, index) => sum + field(FIELD.firstTime + index), 0),
    startTick: field(FIELD.start),
  };
}

/** Off the event loop, since `environ` waits for the process's memory to be unlocked. */
function readEntry(pid: number, entry: string): Promise<string> {
  return readFile(`/proc/${pid}/${entry}`, 'latin1').catch(() => '');
}

export function thisProcess(): ProcessInfo {
  return parseStat(readFileSync('/proc/self/stat', 'latin1'));
}

/** The live processes that started after this one, which its descendants all did. */
export async function youngerProcesses(): Promise<ProcessInfo[]> {
  const { startTick } = thisProcess();
  const seen = new Set([String(process.pid)]);
  const found: ProcessInfo[] = [];
  // The second pass finds the child of a process that forked and exited during the first.
  for (let pass = 0; pass < 2; pass++) {
    for (const pid of readdirSync('/proc')) {
      if (seen.has(pid) || !/^\d+$/.test(pid)) continue;
      if (seen.add(pid).size % READS_PER_TURN === 0) await nextTurn();
      const info = infoOf(pid);
      if (info && !info.isDead && info.startTick >= startTick) found.push(info);
    }
  }
  return found;
}

function infoOf(pid: string): ProcessInfo | undefined {
  try {
    return parseStat(readFileSync(`/proc/${pid}/stat`, 'latin1'));
  } catch {
    return undefined;
  }
}

export async function hasVariable(pid: number, name: string, prefix: string): Promise<boolean> {
  return `\0${await readEntry(pid, 'environ')}`.includes(`\0${name}=${prefix}`);
}

export async function bytesMoved(pid: number): Promise<number> {
  const counters = /rchar: (\d+)\nwchar: (\d+)/.exec(await readEntry(pid, 'io'));
  return counters ? Number(counters[1]) + Number(counters[2]) : 0;
}
