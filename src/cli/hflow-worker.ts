// `hflow worker`: runs the jobs of an AMQP queue until it is told to stop.
import fs from 'node:fs';
import { availableParallelism } from 'node:os';
import path from 'node:path';
import { addressOf } from '../executors/amqp/link.js';
import { jobQueue } from '../executors/amqp/messages.js';
import { Worker } from '../executors/amqp/worker.js';
import { ENDING_SIGNALS } from '../system/signals.js';
import { formatCount, printable } from '../text/wording.js';
import { UsageError } from './usage-error.js';

export interface WorkerFlags {
  readonly url?: string;
  readonly queue?: string;
  readonly jobs?: number;
  readonly dir?: string;
}

function say(message: string): void {
  process.stderr.write(`hflow worker: ${printable(message)}\n`);
}

export async function work(flags: WorkerFlags): Promise<void> {
  const { queue = jobQueue(), jobs = availableParallelism() } = flags;
  const address = addressOf(flags.url);
  const dir = flags.dir === undefined ? undefined : path.resolve(flags.dir);
  if (dir !== undefined && !fs.statSync(dir, { throwIfNoEntry: false })?.isDirectory())
    throw new UsageError(`--dir: there is no directory ${dir}`);
  if (queue === '') throw new UsageError('--queue needs a name');

  const worker = new Worker({ address, queue, jobs, dir, say });
  let isStopping = false;
  const stop = (): void => {
    if (isStopping) return void worker.hurry();
    isStopping = true;
    if (worker.jobs > 0)
      say(`stopping after ${formatCount(worker.jobs, 'job')}; a second signal ends them`);
    void worker.stop();
  };
  await worker.start();
  for (const signal of ENDING_SIGNALS) process.on(signal, stop);
  say(`serving queue "${queue}" at ${address.shown}, ${formatCount(jobs, 'job')} at once`);
}
