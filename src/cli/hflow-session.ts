// What `hflow run` and `hflow recover` tell the user.
import {
  labelOf,
  parseVariables,
  readJournal,
  Session,
  type Waiting,
  WorkflowFailure,
} from '../engine/index.js';
import type { SessionOptions } from '../engine/session.js';
import { ENDING_SIGNALS } from '../system/signals.js';
import { formatDiagnostic } from '../text/diagnostics.js';
import {
  formatCount,
  formatDuration,
  formatList,
  printable,
  printableLines,
} from '../text/wording.js';
import { type ExecutorFlags, isExecutor, workplaceFor } from './hflow-executors.js';
import { Observer, type ObserverFlags } from './hflow-observer.js';
import { EXIT_FAILED } from './main.js';
import { writablePath } from './output-file.js';

const FIRST_PROGRESS_MS = 2000;
const LONGEST_SILENCE_MS = 30_000;
/** How long what functions have left running, such as a last write, may keep the process alive. */
const LINGER_MS = 2000;
const PROCESSES_NAMED = 10;

export interface SessionFlags extends ObserverFlags, ExecutorFlags {
  readonly var?: readonly string[];
  readonly plugin?: readonly string[];
  readonly sendInputs?: boolean;
  readonly persist?: boolean;
}

function say(message: string): void {
  process.stderr.write(`hflow: ${printableLines(message)}\n`);
}

function optionsOf(flags: SessionFlags, observer: Observer, recorded?: unknown): SessionOptions {
  return {
    ...observer.sessionOptions(recorded),
    variables: parseVariables(flags.var ?? []),
    plugins: flags.plugin,
    executorName: flags.executor,
  };
}

export function runFromStart(path: string, flags: SessionFlags): Promise<void> {
  const { sendInputs, persist } = flags;
  return attend(flags, (observer) =>
    Session.start({ path }, { ...optionsOf(flags, observer), sendInputs, persist }),
  );
}

export function runFromJournal(journal: string, given: SessionFlags): Promise<void> {
  if (given.trace !== undefined) writablePath(given.trace, '--trace', [journal]);
  const earlier = readJournal(journal);
  const { executor, companion } = earlier.options;
  const flags = { ...(isExecutor(executor) && { executor }), ...given };
  return attend(flags, (observer) =>
    Session.recover(earlier, optionsOf(flags, observer, companion)),
  );
}

async function attend(
  flags: SessionFlags,
  open: (observer: Observer) => Promise<Session>,
): Promise<void> {
  const workplace = await workplaceFor(flags);
  if ('status' in workplace) {
    process.exitCode = workplace.status;
    return;
  }
  const observer = new Observer(flags, workplace, say);
  // Or a command's output would overtake what functions have printed to a slow pipe, and exit would cut it off.
  for (const stream of [process.stdout, process.stderr]) {
    (stream as { _handle?: { setBlocking?(blocking: boolean): void } })._handle?.setBlocking?.(
      true,
    );
  }
  let lingerMs = 0;
  try {
    const session = await open(observer);
    for (const warning of session.warnings)
      process.stderr.write(`${printable(formatDiagnostic(warning))}\n`);
    if (session.journalFile !== undefined) say(`journal: ${session.journalFile}`);
    const failure = await execute(session, observer);
    if (failure === undefined) lingerMs = LINGER_MS;
    else process.exitCode = EXIT_FAILED;
    await observer.conclude(failure);
  } finally {
    await observer.close();
    setTimeout(() => process.exit(), lingerMs).unref();
  }
}

/** Returns why the run failed, if it did. */
async function execute(session: Session, observer: Observer): Promise<string | undefined> {
  const { run, workflow } = session;
  const title = workflow.name === undefined ? 'the workflow' : `workflow "${workflow.name}"`;
  const start = performance.now();
  let isOver = false;
  process.on('uncaughtException', (error) => {
    if (!isOver) return run.fail(error);
    say(`after the run had ended: ${error.message}`);
    process.exitCode = EXIT_FAILED;
  });
  for (const signal of ENDING_SIGNALS) {
    process.once(signal, () => run.fail(new WorkflowFailure(`interrupted by ${signal}`)));
  }
  const stopProgress = showProgress(session, start);
  try {
    await observer.watch(session);
  } catch (error) {
    if (!(error instanceof WorkflowFailure)) throw error;
    say(`${title} failed after ${formatDuration(performance.now() - start)}: ${error.message}`);
    return error.message;
  } finally {
    isOver = true;
    stopProgress();
  }
  sayWhoWaits(run.waiting(), session);
  const { firings, replayed } = run.progress;
  const fromJournal = replayed > 0 ? `, ${replayed} of them from the journal` : '';
  say(
    `${title} finished after ${formatDuration(performance.now() - start)}, with ${formatCount(firings, 'firing')}${fromJournal}`,
  );
  return undefined;
}

/** The timers do not keep the process alive, or a callback that never comes would go unnoticed. */
function showProgress({ run, workflow }: Session, start: number): () => void {
  let timer: NodeJS.Timeout;
  const showAfter = (delayMs: number): void => {
    timer = setTimeout(() => {
      const { firings, running, finishedProcesses } = run.progress;
      const finished = `${finishedProcesses} of ${workflow.processes.length} processes finished`;
      say(
        `${formatDuration(performance.now() - start)}: ${formatCount(firings, 'firing')} done, ${running} under way, ${finished}`,
      );
      showAfter(Math.min(delayMs * 1.5, LONGEST_SILENCE_MS));
    }, delayMs).unref();
  };
  showAfter(FIRST_PROGRESS_MS);
  return () => clearTimeout(timer);
}

/** Those that lack a signal which no process emits come first: the others mostly wait for them. */
function sayWhoWaits(waiting: readonly Waiting[], { workflow }: Session): void {
  const unfed = ({ lacking }: Waiting): boolean =>
    lacking.some(({ producers }) => producers.length === 0);
  const ordered = [...waiting.filter(unfed), ...waiting.filter((one) => !unfed(one))];
  for (const { process, firings, lacking } of ordered.slice(0, PROCESSES_NAMED)) {
    const state =
      firings === 0 ? 'never fired' : `is left with data after ${formatCount(firings, 'firing')}`;
    const needsFlag =
      firings === 0 &&
      lacking.some((signal) => workflow.inputs.includes(signal) && !signal.initialData);
    const names = formatList(
      lacking.map(({ name }) => JSON.stringify(name)),
      3,
    );
    say(
      `warning: ${labelOf(process)} ${state}: it waits for ${names}${needsFlag ? "; -s sends the workflow's inputs" : ''}`,
    );
  }
  if (ordered.length > PROCESSES_NAMED)
    say(`warning: ${ordered.length - PROCESSES_NAMED} more processes are left waiting`);
}
