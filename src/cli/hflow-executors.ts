// The choices of `--executor`. Each loads its code only when it is chosen.
import type { SlottedExecutor } from '../executors/slotted.js';
import type { Allocation } from '../runner/slurm/allocation.js';
import { UsageError } from './usage-error.js';

interface RunFlags {
  readonly jobs?: number;
  readonly learn?: boolean;
}

export interface ExecutorFlags extends RunFlags {
  readonly executor: keyof typeof EXECUTORS;
}

/** Where the commands of a run go. */
export interface Workplace {
  readonly executor: SlottedExecutor;
  readonly allocation?: Allocation;
}

/** The whole run has taken place elsewhere, with this exit status. */
interface Delegated {
  readonly status: number;
}

type Choice = (flags: RunFlags) => Promise<Workplace | Delegated>;

const local: Choice = async ({ jobs }) => {
  const { LocalExecutor } = await import('../executors/local.js');
  return { executor: new LocalExecutor(jobs) };
};

const slurm: Choice = async ({ jobs, learn }) => {
  if (learn) throw new UsageError('--learn records one machine; leave out --executor');
  const { isInAllocation, readAllocation } = await import('../runner/slurm/allocation.js');
  if (!isInAllocation()) {
    throw new UsageError(
      '--executor slurm needs an allocation; run this in a script for sbatch, or under salloc',
    );
  }
  const allocation = readAllocation();
  if (allocation.here === undefined) {
    const { relaunchOnNode } = await import('../runner/slurm/relaunch.js');
    return { status: await relaunchOnNode(allocation, 'hflow') };
  }
  const { SlurmExecutor } = await import('../executors/slurm.js');
  return { executor: new SlurmExecutor(allocation, jobs), allocation };
};

export const EXECUTORS = { local, slurm };
