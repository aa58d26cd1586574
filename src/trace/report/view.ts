// What the page holds of a trace. Its texts are spelt out for display, but not escaped.

import { formatCount } from '../../text/wording.js';
import type { Advice } from '../advice.js';
import { criticalPath, type Interval, type Stall, stallsOf } from '../critical-path.js';
import type { TimedFile, TimedStep, Trace, WaitCause } from '../model.js';
import { spelt } from '../names.js';

export interface StallView extends Interval {
  readonly share: number;
  readonly cause: WaitCause;
  readonly path?: string;
  readonly producer?: string;
}

export interface FileView extends Interval {
  readonly name: string;
  readonly rules: string;
  readonly facts: string;
  readonly finished?: number;
  /** What came at `end`. An `open` file was still not committed when the run ended. */
  readonly state: 'committed' | 'failed' | 'open';
}

export interface StepView extends Interval {
  readonly name: string;
  /** A producer that did not run as a step has a row only for its files' sake. */
  readonly isExternal?: true;
  readonly failure?: string;
  readonly after?: string;
  readonly stalls: StallView[];
  readonly files: FileView[];
  readonly critical: Interval[];
}

export interface View extends Interval {
  readonly steps: readonly StepView[];
  /** The critical path. Here and below, a step is an index into `steps`. */
  readonly path: readonly (Interval & { readonly step: number; readonly isWait: boolean })[];
  /** For each piece of advice, the steps that waited. */
  readonly advised: readonly (readonly number[])[];
}

function rounded(ms: number): number {
  return Math.round(ms * 100) / 100;
}

function between(start: number, end: number): Interval {
  return { start: rounded(start), end: rounded(Math.max(start, end)) };
}

function speltIfAny(text: string | undefined): string | undefined {
  return text === undefined ? undefined : spelt(text);
}

function stallView({ wait, start, end }: Stall): StallView {
  const { cause, share = 1 } = wait;
  const path = wait.path === '' ? '.' : speltIfAny(wait.path);
  return { ...between(start, end), share, cause, path, producer: speltIfAny(wait.producer) };
}

function stepView(step: TimedStep): StepView {
  return {
    name: spelt(step.name),
    ...between(step.start, step.end),
    failure: speltIfAny(step.failure),
    after: speltIfAny(step.after),
    stalls: stallsOf(step).map(stallView),
    files: [],
    critical: [],
  };
}

function factsOf(file: TimedFile): string {
  const { isDirectory, count, frontToBack, declared, failure } = file;
  const facts = isDirectory
    ? [`${count} ${count === 1 ? 'entry' : 'entries'}`]
    : [`${formatCount(count, 'open')} for writing`, `${frontToBack ? '' : 'not '}front to back`];
  if (!declared) facts.push('not declared');
  return facts.join(', ') + (failure === undefined ? '' : `\nfailed: ${spelt(failure)}`);
}

function fileView(file: TimedFile, runEnd: number): FileView {
  const { committed, finished, failure } = file;
  return {
    name: spelt(file.path || '.') + (file.isDirectory ? '/' : ''),
    ...between(file.created, committed ?? runEnd),
    rules: `${spelt(file.rule)}, ${file.mode}`,
    facts: factsOf(file),
    finished: finished === undefined ? undefined : rounded(finished),
    state: failure !== undefined ? 'failed' : committed === undefined ? 'open' : 'committed',
  };
}

function extentOf(steps: readonly StepView[], duration: number): Interval {
  let [start, end] = [0, Math.max(duration, 1)];
  for (const part of steps.flatMap((step) => [step, ...step.stalls, ...step.files])) {
    start = Math.min(start, part.start);
    end = Math.max(end, part.end);
  }
  return { start, end };
}

export function viewOf(trace: Trace, advice: readonly Advice[]): View {
  const steps = trace.steps.map(stepView);
  const indexes = new Map(trace.steps.map(({ name }, index) => [name, index]));
  for (const file of trace.files) {
    const name = file.producer;
    if (!indexes.has(name)) {
      indexes.set(name, steps.length);
      steps.push({ ...stepView({ name, start: 0, end: 0, waits: [] }), isExternal: true });
    }
    steps[indexes.get(name)!]!.files.push(fileView(file, trace.duration));
  }
  const path = criticalPath(trace).map(({ step: { name }, start, end, wait }) => {
    const step = indexes.get(name)!;
    steps[step]!.critical.push(between(start, end));
    return { step, isWait: wait !== undefined, ...between(start, end) };
  });
  const advised = advice.map((piece) => piece.steps.map((name) => indexes.get(name)!));
  return { ...extentOf(steps, trace.duration), steps, path, advised };
}
