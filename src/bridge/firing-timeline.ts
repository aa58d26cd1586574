// The timeline of an hflow run: its firings, joined with what the daemon saw of their files.
import type { Process } from '../engine/model.js';
import type { TimedFile, TimedStep, TimedWait, Timeline } from '../protocol/timeline.js';
import { pathOf, stepNamesOf } from './binding.js';
import type { FiringSpan } from './firing-clock.js';

/** A job always takes a moment to start. */
const LEAST_SLOT_WAIT_MS = 5;

interface Surroundings {
  /** Canonical. */
  readonly dir: string;
  readonly processes: readonly Process[];
  /** When the run ended, for the firings that it cut off. */
  readonly end: number;
  readonly daemon?: Timeline;
}

/** A first firing has the name of its step. */
export function firingNames(processes: readonly Process[]): (span: FiringSpan) => string {
  const names = stepNamesOf(processes);
  return ({ process, id }) => `${names.get(process.id)}${id > 1 ? ` (firing ${id})` : ''}`;
}

/** The wait for the input that came last, from when nothing else was holding the firing back. */
function signalWaits(
  inputs: readonly TimedFile[],
  { called }: FiringSpan,
  { isStep, since, startOf }: { isStep: boolean; since: number; startOf: (step: string) => number },
): TimedWait[] {
  const readyAt = ({ mode, created, committed = called }: TimedFile): number =>
    Math.min(called, isStep && mode === 'no_update' ? created : committed);
  const [last, second] = inputs.toSorted((a, b) => readyAt(b) - readyAt(a));
  if (!last) return [];
  const { path, producer } = last;
  const start = Math.max(since, second ? readyAt(second) : 0, startOf(producer));
  const created = Math.max(start, last.created);
  const waits: TimedWait[] = [
    { cause: 'creation', path, producer, start, end: Math.min(created, readyAt(last)) },
    { cause: 'content', path, producer, start: created, end: readyAt(last) },
  ];
  return waits.filter((wait) => wait.end > wait.start);
}

export function timelineOf(
  spans: readonly FiringSpan[],
  { dir, processes, end, daemon }: Surroundings,
): Timeline {
  const nameOf = firingNames(processes);
  const seen = new Map(daemon?.steps.map((step) => [step.name, step]));
  const files = new Map(daemon?.files.map((file) => [file.path, file]));
  const startOf = (step: string): number => seen.get(step)?.start ?? 0;

  const steps = spans.map((span): TimedStep => {
    const { process, causes, called, start, failure } = span;
    const name = nameOf(span);
    const paths =
      files.size > 0 ? process.inputs.map(({ signal }) => pathOf(dir, signal.name)) : [];
    const inputs = paths.flatMap((path) => files.get(path ?? '') ?? []);
    const producers = new Set(inputs.map(({ producer }) => producer));
    const [after] = causes
      .filter((cause) => !producers.has(nameOf(cause)))
      .sort((a, b) => (b.end ?? 0) - (a.end ?? 0));
    const since = after?.end ?? 0;
    const waits = signalWaits(inputs, span, { isStep: seen.has(name), since, startOf });
    if (start - called >= LEAST_SLOT_WAIT_MS)
      waits.push({ cause: 'slot', start: called, end: start });
    return {
      name,
      start,
      end: span.end ?? end,
      failure,
      after: after && nameOf(after),
      waits: [...waits, ...(seen.get(name)?.waits ?? [])],
    };
  });

  const named = new Set(steps.map(({ name }) => name));
  const producers = new Set(daemon?.files.map(({ producer }) => producer));
  const foreign = daemon?.steps.filter(({ name }) => !named.has(name) && producers.has(name));
  return {
    steps: [...steps, ...(foreign ?? [])].sort((a, b) => a.start - b.start),
    files: daemon?.files ?? [],
  };
}
