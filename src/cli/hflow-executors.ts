// The choices of `--executor`. Each loads its code only when it is chosen.
import type { Destination } from '../engine/job.js';
import type { SlottedExecutor } from '../executors/slotted.js';
import type { Allocation } from '../runner/slurm/allocation.js';
import { UsageError } from './usage-error.js';

interface RunFlags {
  readonly jobs?: number;
  readonly learn?: boolean;
}

export interface ExecutorFlags extends RunFlags {
  /** Default: each process's function says. */
  readonly executor?: keyof typeof EXECUTORS;
}

/** Where the commands of a run go. */
export interface Workplace {
  /** On this machine or in its allocation. */
  readonly executor: SlottedExecutor;
  /** Takes every job, whatever its function. */
  readonly only?: Destination | 'own';
  readonly allocation?: Allocation;
}

/** The whole run has taken place elsewhere, with this exit status. */
interface Delegated {
  readonly status: number;
}

type Choice = (flags: RunFlags) => Promise<Workplace | Delegated>;

const here = async ({ jobs }: RunFlags, only?: Workplace['only']): Promise<Workplace> => {
  const { LocalExecutor } = await import('../executors/local.js');
  return { executor: new LocalExecutor(jobs), only };
};

const slurm: Choice = async ({ jobs }) => {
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
  return { executor: new SlurmExecutor(allocation, jobs), allocation, only: 'own' };
};

export const EXECUTORS = {
  local: (flags) => here(flags, 'own'),
  slurm,
  k8s: (flags) => here(flags, 'k8s'),
  amqp: (flags) => here(flags, 'amqp'),
} satisfies Record<string, Choice>;

export function isExecutor(name: string | undefined): name is keyof typeof EXECUTORS {
  return name !== undefined && Object.hasOwn(EXECUTORS, name);
}

export function workplaceFor(flags: ExecutorFlags): ReturnType<Choice> {
  const { learn, executor = learn ? 'local' : undefined } = flags;
  if (learn && executor !== 'local')
    throw new UsageError('--learn records one machine; leave out --executor');
  return executor === undefined ? here(flags) : EXECUTORS[executor](flags);
}
