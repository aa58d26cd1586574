// What both commands do with the timeline of a run that is over.
import type { TimedWait, Timeline } from '../protocol/timeline.js';
import type { Trace } from '../trace/model.js';

const WORTH_SAYING_MS = 200;

interface Run extends Pick<Trace, 'workflow' | 'kind' | 'busy' | 'failure'> {
  /** Since the epoch. */
  readonly start: number;
  readonly end: number;
}

function traceOf({ start, end, ...run }: Run, { steps, files }: Timeline): Trace {
  const duration = Math.max(0, end - start);
  const since = (time: number): number => Math.min(Math.max(time - start, 0), duration);
  const shifted = <T extends Pick<TimedWait, 'start' | 'end'>>(span: T): T => ({
    ...span,
    start: since(span.start),
    end: since(Math.max(span.start, span.end)),
  });
  return {
    ...run,
    duration,
    steps: steps.map((step) => ({ ...shifted(step), waits: step.waits.map(shifted) })),
    files: files.map((file) => ({
      ...file,
      created: since(file.created),
      finished: file.finished && since(file.finished),
      committed: file.committed && since(file.committed),
    })),
  };
}

/** Says the top advice, and writes the trace if there is a `file`. */
export async function concludeTrace(
  run: Run,
  timeline: Timeline,
  file: string | undefined,
  say: (message: string) => void,
): Promise<void> {
  const mayAdvise =
    run.kind === 'streamed' && run.failure === undefined && run.end - run.start >= WORTH_SAYING_MS;
  if (file === undefined && !(mayAdvise && timeline.steps.some(({ waits }) => waits.length > 0)))
    return;
  const trace = traceOf(run, timeline);
  const [top] = mayAdvise ? (await import('../trace/advice.js')).adviceOn(trace) : [];
  if (top && top.lostMs >= WORTH_SAYING_MS) say(`advice: ${top.text}`);
  if (file !== undefined) (await import('../trace/trace-file.js')).writeTrace(file, trace);
}
