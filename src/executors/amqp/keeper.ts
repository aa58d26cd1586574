// The program between a worker and one job. It outlives the worker, records how the job has ended,
// and ends the job if its run is over. Its descriptor 3 is the job's record, locked.
import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import { hostname } from 'node:os';
import { StepProcesses } from '../../runner/step-processes.js';
import { orNothing } from '../../system/or-nothing.js';
import { ENDING_SIGNALS } from '../../system/signals.js';
import { shimmedJob } from '../shimmed-job.js';
import { stateOf } from '../undo.js';
import { recordEnding, recordStart } from './job-record.js';
import type { Order, Step } from './messages.js';
import { RunDirectory } from './run-directory.js';
import { daemonOf } from './steps.js';

const RECORD_FD = 3;
/** The job has the lock too, should the keeper be killed alone; above the numbers that scripts use. */
const JOB_STDIO = ['ignore', 1, 2, ...Array<'ignore'>(16).fill('ignore'), RECORD_FD] as const;
const LOOK_MS = 250;

/**
 * The keeper is an instance of the step beside the engine's. By way of the broker, word of a failure
 * could come after a file that the job has left half written had committed.
 */
async function beginStep(given: Step): Promise<Step> {
  const step = { ...given, instance: `keeper-${randomUUID()}` };
  const daemon = await daemonOf(step);
  await daemon.begin({ id: step.instance, step: step.step, pid: process.pid, rank: 0 });
  return step;
}

/** The daemon tells the engine itself if the step has failed all the same. */
async function endStep(step: Step, failure: string | undefined): Promise<void> {
  // After a failure it may have gone with its run.
  const daemon = await daemonOf(step, failure === undefined ? undefined : 0);
  await daemon.end(step.instance, failure).catch(() => undefined);
}

function interruption({ cwd, run }: Order): Promise<string> {
  return new Promise((resolve) => {
    for (const signal of ENDING_SIGNALS)
      process.on(signal, () => resolve('was stopped with its worker'));
    if (run === undefined) return;
    const directory = new RunDirectory(cwd, run);
    setInterval(() => {
      if (orNothing(() => directory.seemsOpen()) === false) resolve('was stopped with its run');
    }, LOOK_MS).unref();
  });
}

async function keep(order: Order): Promise<void> {
  const interrupted = interruption(order);
  recordStart(RECORD_FD, order.name, stateOf(order.cwd, order.outputs));
  const step = order.step && (await beginStep(order.step));
  const processes = new StepProcesses();
  const { executable, args, cwd, env } = shimmedJob({ ...order, step });
  const running = processes.start({ program: executable, args, cwd, env }, [...JOB_STDIO]);
  const result = await Promise.race([interrupted, running]);
  const failure = typeof result === 'string' ? result : result.failure;
  // The daemon hears first, or a job that closes its files on SIGTERM would commit a part.
  if (step) await endStep(step, failure && `on ${hostname()} ${failure}`);
  if (failure !== undefined) await processes.terminate(new AbortController().signal);
  processes.close();
  if (typeof result !== 'string') recordEnding(RECORD_FD, result);
}

// A worker that was killed while it wrote the order leaves half of it.
const order = orNothing(() => JSON.parse(fs.readFileSync(0, 'utf8')) as Order);
if (order) {
  // Not awaited, since the bundle is CommonJS.
  keep(order).catch((error: Error) => {
    const failure = `was not run: ${error.message}`;
    recordEnding(RECORD_FD, { status: 1, failure, started: false });
  });
}
