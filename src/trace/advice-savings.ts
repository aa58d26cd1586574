// How much earlier a step would have ended, had some of its waits been shorter.

import { countBefore } from '../language/collections.js';
import { type Interval, stallsOf, waitedIn } from './critical-path.js';
import type { TimedStep, TimedWait } from './model.js';

/** The time that the intervals cover, with overlaps counted once. */
export function coveredBy(intervals: readonly Interval[]): number {
  let [total, reached] = [0, -Infinity];
  for (const { start, end } of intervals.toSorted((a, b) => a.start - b.start)) {
    total += Math.max(0, end - Math.max(start, reached));
    reached = Math.max(reached, end);
  }
  return total;
}

/** For a time that is outside the step's waits or at the end of one: the work that it had left. */
function workLeftIn(step: TimedStep): (time: number) => number {
  const stalls = stallsOf(step);
  const waitedFrom = new Float64Array(stalls.length + 1);
  for (let index = stalls.length - 1; index >= 0; index--) {
    waitedFrom[index] = waitedFrom[index + 1]! + waitedIn(stalls[index]!);
  }
  return (time) => {
    const over = countBefore(stalls, ({ end }) => end <= time);
    const next = stalls[over];
    const passed = next && next.start < time ? waitedIn({ ...next, end: time }) : 0;
    return Math.max(0, step.end - time - waitedFrom[over]! + passed);
  };
}

/**
 * Replays the step's work with the waits ending at `releaseOf`. It still cannot end before a wait
 * did, since the producer was at work until then: only what overlaps that is saved.
 */
export function savingOf(
  step: TimedStep,
  earliestStart: number,
  releaseOf: (wait: TimedWait) => number,
): number {
  const workLeft = workLeftIn(step);
  let end = earliestStart + workLeft(earliestStart);
  for (const wait of step.waits) {
    end = Math.max(end, wait.end, releaseOf(wait) + workLeft(wait.end));
  }
  return Math.max(0, step.end - end);
}
