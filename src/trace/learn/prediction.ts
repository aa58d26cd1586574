// How long the recorded steps would take if all began at once, and each had a core to itself.
import { countBefore } from '../../language/collections.js';
import type { Rules } from '../../language/model.js';
import type { Use } from '../../protocol/recording.js';

/** A step cannot get past the moment `at` before the step `of` has got to `until`, or has ended. */
export interface Need {
  readonly step: string;
  readonly at: number;
  readonly of: string;
  readonly until?: number;
}

interface Span {
  readonly name: string;
  readonly start: number;
  readonly end: number;
}

/** Undefined for the producer's end. */
export function commitTime(source: Use, { commit }: Rules): number | undefined {
  if (commit.kind !== 'on_close' || source.finished === undefined) return undefined;
  return Math.max(source.finished, source.written ?? 0);
}

/** What one step's use of a file needs of the step that wrote it. */
export function needsOf(use: Use, source: Use, rules: Rules): Need[] {
  const [created, committed] = [source.written, commitTime(source, rules)];
  const needs: [number | undefined, number | undefined][] = [
    [use.first, created],
    [use.read, rules.mode === 'no_update' ? created : committed],
    [use.whole, committed],
    [use.written ?? use.removed, committed],
  ];
  return needs.flatMap(([at, until]) =>
    at === undefined ? [] : { step: use.step, at, of: source.step, until },
  );
}

/** A step's recorded moments, and when each would come. */
class Schedule {
  readonly #moments: number[];
  readonly #shifts: number[];

  constructor(private readonly span: Span) {
    this.#moments = [span.start];
    this.#shifts = [-span.start];
  }

  timeOf(moment = this.span.end): number {
    const within = this.#within(moment);
    const passed = countBefore(this.#moments, (other) => other <= within);
    return within + (this.#shifts[Math.max(0, passed - 1)] as number);
  }

  /** Call in the order of the moments. */
  delay(moment: number, until: number): void {
    const within = this.#within(moment);
    if (this.timeOf(within) >= until) return;
    this.#moments.push(within);
    this.#shifts.push(until - within);
  }

  #within(moment: number): number {
    return Math.min(Math.max(moment, this.span.start), this.span.end);
  }
}

/** `spans` are by their start. In milliseconds. */
export function criticalTime(spans: readonly Span[], needs: readonly Need[]): number {
  const byStep = new Map(spans.map(({ name }): [string, Need[]] => [name, []]));
  for (const need of needs) byStep.get(need.step)?.push(need);
  const schedules = new Map<string, Schedule>();
  let longest = 0;
  for (const span of spans) {
    const schedule = new Schedule(span);
    for (const { at, of, until } of byStep.get(span.name)?.sort((a, b) => a.at - b.at) ?? [])
      schedule.delay(at, schedules.get(of)?.timeOf(until) ?? 0);
    schedules.set(span.name, schedule);
    longest = Math.max(longest, schedule.timeOf());
  }
  return longest;
}
