import type { WaitStatus } from '../protocol/control.js';
import { formatDuration, printable } from '../text/wording.js';
import { describeWait } from './describe-wait.js';

/** Times are in milliseconds since the epoch. */
export type StepState =
  | { readonly kind: 'queued' }
  | { readonly kind: 'running'; readonly since: number }
  | { readonly kind: 'ended' | 'failed'; readonly elapsedMs: number };

/** In the order in which they deserve a row when rows are short. */
const ACTIVITIES = ['failed', 'running', 'waiting', 'queued', 'ended'] as const;
const MAX_NAME_WIDTH = 24;

interface Row {
  readonly name: string;
  readonly activity: (typeof ACTIVITIES)[number];
  readonly text: string;
}

/** One line for each step, or `capacity` lines of which the last counts the steps left out. */
export function stepLines(
  steps: ReadonlyMap<string, StepState>,
  waits: readonly WaitStatus[],
  capacity: number,
  now: number,
): string[] {
  const newestFirst = waits.toSorted((a, b) => b.since - a.since);
  const oldestWait = new Map(newestFirst.map((wait) => [wait.step, wait]));
  const rows = [...steps].map(([name, state]) => rowOf(name, state, oldestWait.get(name), now));
  if (rows.length <= capacity) return align(rows);
  rows.sort((a, b) => ACTIVITIES.indexOf(a.activity) - ACTIVITIES.indexOf(b.activity));
  return [...align(rows.slice(0, capacity - 1)), tally(rows.slice(capacity - 1))];
}

function rowOf(step: string, state: StepState, wait: WaitStatus | undefined, now: number): Row {
  const name = printable(step);
  if (state.kind === 'queued') return { name, activity: 'queued', text: 'queued' };
  if (state.kind !== 'running') {
    const text = `${state.kind} after ${formatDuration(state.elapsedMs)}`;
    return { name, activity: state.kind, text };
  }
  if (wait) return { name, activity: 'waiting', text: printable(describeWait(wait, now)) };
  return { name, activity: 'running', text: `running ${formatDuration(now - state.since)}` };
}

function align(rows: readonly Row[]): string[] {
  const width = Math.min(MAX_NAME_WIDTH, Math.max(...rows.map(({ name }) => name.length)));
  return rows.map(({ name, text }) => `${name.padEnd(width)}  ${text}`);
}

function tally(rows: readonly Row[]): string {
  const counts = ACTIVITIES.flatMap((activity) => {
    const count = rows.filter((row) => row.activity === activity).length;
    return count > 0 ? [`${count} ${activity}`] : [];
  });
  return `and ${rows.length} more: ${counts.join(', ')}`;
}
