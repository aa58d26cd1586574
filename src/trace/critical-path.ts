// The chain of work that decided when a run ended.

import type { TimedStep, TimedWait, Trace } from './model.js';

export interface Interval {
  readonly start: number;
  readonly end: number;
}

/** The part of a wait in which no other wait of the step would have outlasted it. */
export interface Stall extends Interval {
  readonly wait: TimedWait;
}

export interface PathPiece extends Interval {
  readonly step: TimedStep;
  /** The step waited here for something that no step of the trace accounts for. */
  readonly wait?: TimedWait;
}

/** In order, and without overlap, however many processes of the step waited at once. */
export function stallsOf(step: TimedStep): Stall[] {
  const stalls: Stall[] = [];
  for (const wait of step.waits.toSorted((a, b) => a.start - b.start)) {
    const last = stalls.at(-1);
    if (wait.end <= Math.max(wait.start, last?.end ?? -Infinity)) continue;
    if (last && last.end > wait.start) {
      stalls.pop();
      if (last.start < wait.start) stalls.push({ ...last, end: wait.start });
    }
    stalls.push({ wait, start: wait.start, end: wait.end });
  }
  return stalls;
}

export function waitedIn({ wait, start, end }: Stall): number {
  return (end - start) * (wait.share ?? 1);
}

/** Takes from `stalls` the last one that held the step up before `time`. */
function takeStallBefore(stalls: Stall[], time: number): Stall | undefined {
  for (let stall = stalls.pop(); stall; stall = stalls.pop()) {
    // A step that made progress during a wait either streamed, or had another process at work.
    if (stall.end <= time || (stall.start < time && stall.wait.cause === 'bytes')) return stall;
  }
  return undefined;
}

/** Goes back from the step that ended last, at each wait to the step that ended it. In time order. */
export function criticalPath(trace: Trace): PathPiece[] {
  const byName = new Map(trace.steps.map((step) => [step.name, step]));
  // Each stall and each start is passed once, so the walk ends even if the steps form a circle.
  const stallsLeft = new Map<TimedStep, Stall[]>();
  const startsPassed = new Set<TimedStep>();
  const pieces: PathPiece[] = [];
  const add = (piece: PathPiece): void => {
    if (piece.end > piece.start) pieces.push(piece);
  };

  let step = trace.steps.reduce<TimedStep | undefined>(
    (last, next) => (last && last.end > next.end ? last : next),
    undefined,
  );
  for (let time = Infinity; step && !startsPassed.has(step);) {
    time = Math.min(time, step.end);
    if (!stallsLeft.has(step)) stallsLeft.set(step, stallsOf(step));
    const stall = takeStallBefore(stallsLeft.get(step)!, time);
    const forerunner = step.after === undefined ? undefined : byName.get(step.after);
    if (!stall || (forerunner && stall.end < Math.min(forerunner.end, step.start))) {
      add({ step, start: step.start, end: time });
      time = Math.min(time, step.start);
      startsPassed.add(step);
      step = forerunner;
      continue;
    }
    add({ step, start: Math.max(stall.end, step.start), end: time });
    time = Math.min(time, stall.end);
    const { wait } = stall;
    const producer = wait.producer === undefined ? undefined : byName.get(wait.producer);
    if (producer && producer !== step) {
      step = producer;
    } else {
      add({ step, wait, start: stall.start, end: time });
      time = stall.start;
    }
  }
  return pieces.reverse();
}
