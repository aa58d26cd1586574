// The Slurm job that this process is in.
import { spawnSync } from 'node:child_process';
import { hostname } from 'node:os';

/** Slurm's numbers for the batch script and for salloc's shell on a node start here. */
const FIRST_SPECIAL_STEP = 0xfffffff0;

export class SlurmError extends Error {
  override readonly name = 'SlurmError';
}

export interface ComputeNode {
  readonly name: string;
  /** Those of this job. */
  readonly cpus: number;
}

export interface Allocation {
  /** In Slurm's order. */
  readonly nodes: readonly ComputeNode[];
  /** The one that this process is on. Absent on a login node, where salloc starts its shell. */
  readonly here?: string;
  /** Whether the cluster can bind tasks to CPUs. */
  readonly binds: boolean;
}

function ask(program: string, ...args: string[]): string {
  const { stdout, stderr, status, error } = spawnSync(program, args, { encoding: 'utf8' });
  if (status === 0) return stdout;
  if (error && 'code' in error && error.code === 'ENOENT')
    throw new SlurmError(`Slurm's ${program} is not on the PATH`);
  const reason = error?.message ?? stderr.trim().split('\n').at(-1);
  throw new SlurmError(`\`${program} ${args.join(' ')}\` failed: ${reason}`);
}

/** SLURM_JOB_CPUS_PER_NODE is written as in `72(x2),36`. */
export function expandCounts(text: string): number[] {
  return [...text.matchAll(/(\d+)(?:\(x(\d+)\))?/g)].flatMap(([, count, times = 1]) =>
    Array<number>(Number(times)).fill(Number(count)),
  );
}

export function isInAllocation(): boolean {
  return !!process.env.SLURM_JOB_ID && !!process.env.SLURM_JOB_NODELIST;
}

/** Call only `isInAllocation`. */
export function readAllocation(): Allocation {
  const { SLURM_JOB_NODELIST = '', SLURM_JOB_CPUS_PER_NODE = '', SLURMD_NODENAME } = process.env;
  const names = ask('scontrol', 'show', 'hostnames', SLURM_JOB_NODELIST).trim().split('\n');
  const cpus = expandCounts(SLURM_JOB_CPUS_PER_NODE);
  const ownNames = [SLURMD_NODENAME, hostname(), hostname().split('.')[0]];
  return {
    nodes: names.map((name, index) => ({ name, cpus: cpus[index] ?? 1 })),
    here: ownNames.find((name) => name !== undefined && names.includes(name)),
    binds: /^TaskPlugin\s*=.*(affinity|cgroup)/m.test(ask('scontrol', 'show', 'config')),
  };
}

/** Whether the job has several nodes, and srun has not already placed this process on one. */
export function hasNodesToFill(): boolean {
  const { SLURM_JOB_ID = '', SLURM_JOB_NUM_NODES, SLURM_STEP_ID } = process.env;
  if (!isInAllocation() || !(Number(SLURM_JOB_NUM_NODES) > 1)) return false;
  if (!SLURM_STEP_ID || Number(SLURM_STEP_ID) >= FIRST_SPECIAL_STEP) return true;
  // A batch script inherits the variable if it was submitted from a task of another job.
  const steps = ask('squeue', '--noheader', '--steps', `--jobs=${SLURM_JOB_ID}`, '--format=%i');
  // The job of an array goes by another name there.
  return !steps.split(/\s+/).some((step) => step.endsWith(`.${SLURM_STEP_ID}`));
}
