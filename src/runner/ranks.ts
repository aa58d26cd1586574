import type { StdioOptions } from 'node:child_process';
import { fstatSync } from 'node:fs';

export interface Placement {
  readonly rank?: number;
  readonly ranks?: number;
}

/** MPI's come first: mpiexec inside a Slurm job leaves Slurm's set to those of its helpers. */
const LAUNCHER_VARIABLES = [
  ['OMPI_COMM_WORLD_RANK', 'OMPI_COMM_WORLD_SIZE'],
  ['PMI_RANK', 'PMI_SIZE'],
  ['SLURM_PROCID', 'SLURM_STEP_NUM_TASKS'],
] as const;

/** Completes what the user `stated` from the variables of the launcher that started us. */
export function placementOf(stated: Placement, env: NodeJS.ProcessEnv): Placement {
  for (const variables of LAUNCHER_VARIABLES) {
    const [rank, ranks] = variables.map((name) => parseWholeNumber(env[name]));
    if (rank === undefined || ranks === undefined) continue;
    // Four `srun -n 1` with `--ranks 4` are not all rank 0.
    if (stated.ranks !== undefined && stated.ranks !== ranks) break;
    return { rank: stated.rank ?? rank, ranks };
  }
  return stated;
}

export function parseWholeNumber(text: string | undefined): number | undefined {
  return text !== undefined && /^\d{1,9}$/.test(text) ? Number(text) : undefined;
}

/** A PMI rank reaches its launcher through an inherited socket, which Node would close. */
export function launcherStdio(stdin: 'inherit' | 'ignore'): StdioOptions {
  const socket = parseWholeNumber(process.env.PMI_FD);
  if (socket === undefined || socket <= 2 || !isSocket(socket)) return [stdin, 1, 2];
  return [stdin, 1, 2, ...Array<'ignore'>(socket - 3).fill('ignore'), socket];
}

function isSocket(fd: number): boolean {
  try {
    return fstatSync(fd).isSocket();
  } catch {
    return false;
  }
}
