// What a worker asks the daemon about the jobs that are steps of a streamed run.
import fs from 'node:fs';
import type { Client } from '../../client/index.js';
import { JobFailure } from '../../engine/job.js';
import { isLocked } from './lock.js';
import type { Order, Step } from './messages.js';
import { RunDirectory } from './run-directory.js';

export async function daemonOf({ dir, workflow }: Step, patienceMs?: number): Promise<Client> {
  // ZeroMQ is slow to load, and a batch run has no use for it.
  const { Client } = await import('../../client/index.js');
  return new Client({ dir, workflow, patienceMs });
}

/** Throws unless the daemon that the shim will find here is that of the step's run. */
export async function checkDaemon(step: Step, cwd: string): Promise<void> {
  if (fs.realpathSync.native(cwd) !== step.dir)
    throw new JobFailure(`it is streamed in ${step.dir}, so it cannot work in ${cwd}`);
  const instances = await (await daemonOf(step, 0)).instances(step.step).catch(() => undefined);
  if (!instances)
    throw new JobFailure(
      `it is streamed, and no daemon of this user serves ${step.dir} on this machine; add --no-capio, or run a capio-server on each machine`,
    );
  if (!instances.some((id) => id.endsWith(step.instance)))
    throw new JobFailure(
      `the daemon of ${step.dir} on this machine is another run's; \`capio stop\` it, and let the engine join the workers' daemons`,
    );
}

/**
 * How many of these jobs only wait, in runs where some step waits for a producer that no worker is
 * running. That producer, or one before it, may be in the queue behind them.
 */
export async function countStalled(orders: readonly Order[]): Promise<number> {
  let stalled = 0;
  for (const [run, { cwd, step }] of new Map(orders.map((order) => [order.run, order]))) {
    if (run === undefined || !step) continue;
    const { waits = [] } = (await (await daemonOf(step, 0)).status().catch(() => undefined)) ?? {};
    const directory = new RunDirectory(cwd, run);
    const awaited = [...new Set(waits.flatMap(({ producers }) => producers))];
    if (awaited.every((producer) => isLocked(directory.recordOf(producer)))) continue;
    const waiting = new Set<string | undefined>(waits.map((wait) => wait.step));
    stalled += orders.filter((order) => order.run === run && waiting.has(order.step?.step)).length;
  }
  return stalled;
}
