// What /proc says about processes. Any of them may vanish between two reads.
import fs from 'node:fs';
import { orNothing } from './or-nothing.js';

const PF_EXITING = 0x4;

export interface TaskStat {
  readonly pid: number;
  readonly name: string;
  readonly state: string;
  readonly parent: number;
  readonly group: number;
  /** Whether its group is the one that its terminal sends Ctrl-C to. */
  readonly isInForeground: boolean;
  readonly exiting: boolean;
  /** In hundredths of a second: its own, and that of the children which it has waited for. */
  readonly cpuTicks: number;
  readonly childTicks: number;
  readonly threads: number;
  readonly startTick: number;
}

export function readProc(path: string): string | undefined {
  return orNothing(() => fs.readFileSync(`/proc/${path}`, 'utf8'));
}

export function numbersIn(procDirectory: string): number[] {
  const names = orNothing(() => fs.readdirSync(`/proc/${procDirectory}`)) ?? [];
  return names.map(Number).filter(Number.isInteger);
}

function parseStat(text: string): TaskStat {
  // The name may hold spaces and parentheses of its own.
  const nameEnd = text.lastIndexOf(')');
  const fromThird = text.slice(nameEnd + 2).split(' ');
  /** As proc(5) numbers them. */
  const field = (number: number): number => Number(fromThird[number - 3]);
  return {
    pid: Number.parseInt(text),
    name: text.slice(text.indexOf('(') + 1, nameEnd),
    state: fromThird[0] ?? '',
    parent: field(4),
    group: field(5),
    isInForeground: field(8) === field(5),
    exiting: (field(9) & PF_EXITING) !== 0,
    cpuTicks: field(14) + field(15),
    childTicks: field(16) + field(17),
    threads: field(20),
    startTick: field(22),
  };
}

/** `task` is a pid, or `PID/task/TID`. */
export function taskStat(task: number | string): TaskStat | undefined {
  const text = readProc(`${task}/stat`);
  return text ? parseStat(text) : undefined;
}

export function thisProcess(): TaskStat {
  return parseStat(fs.readFileSync('/proc/self/stat', 'utf8'));
}

/** Of this process and the children that it has waited for. */
export function cpuSoFarMs(): number {
  const { cpuTicks, childTicks } = thisProcess();
  return (cpuTicks + childTicks) * 10;
}

export function variableOf(pid: number, name: string): string | undefined {
  const entry = readProc(`${pid}/environ`)
    ?.split('\0')
    .find((variable) => variable.startsWith(`${name}=`));
  return entry?.slice(name.length + 1);
}
