// What srun or mpiexec says, through the environment, about the daemons that it has started.
import os from 'node:os';
import type { Launch } from '../cluster/discovery/launched.js';
import { parseWholeNumber } from '../runner/ranks.js';
import { readProc, taskStat } from '../system/procfs.js';

type Environment = NodeJS.ProcessEnv;

/** Hydra gives its ranks no name for the launch, but each proxy has mpiexec's address. */
function hydraControlPort(): string | undefined {
  for (let pid = process.ppid; pid > 1; pid = taskStat(pid)?.parent ?? 0) {
    const [program, ...words] = readProc(`${pid}/cmdline`)?.split('\0') ?? [];
    const flag = words.indexOf('--control-port');
    if (program?.endsWith('hydra_pmi_proxy') && flag >= 0) return words[flag + 1];
  }
  return undefined;
}

function mpiLaunch(
  variables: readonly (string | undefined)[],
  job: () => Launch['job'],
): Launch | undefined {
  const [rank, size, localRank] = variables.map(parseWholeNumber);
  if (rank === undefined || size === undefined || localRank === undefined) return undefined;
  const host = os.hostname().replace(/\..*/, '');
  return { launcher: 'mpiexec', rank, size, localRank, host, job: job() };
}

function openMpi(env: Environment): Launch | undefined {
  return mpiLaunch(
    [env.OMPI_COMM_WORLD_RANK, env.OMPI_COMM_WORLD_SIZE, env.OMPI_COMM_WORLD_LOCAL_RANK],
    // Before version 5, only 16 bits of the namespace differ between launches. The other is random.
    () => [env.PMIX_NAMESPACE, env.OMPI_MCA_orte_precondition_transports],
  );
}

/** `srun --mpi=pmi2` sets the first two as well. */
function hydra(env: Environment): Launch | undefined {
  return mpiLaunch([env.PMI_RANK, env.PMI_SIZE, env.MPI_LOCALRANKID], () => [
    hydraControlPort() ?? env.SLURM_JOB_ID ?? env.PBS_JOBID ?? env.LSB_JOBID,
  ]);
}

/**
 * By nodes and not by tasks, since a bare `srun` takes its number of tasks from the job. A batch
 * script has no step, and the shell of `salloc` has one whose number is too long to be read.
 */
function slurm(env: Environment): Launch | undefined {
  const [step, rank, size, localRank] = [
    env.SLURM_STEP_ID,
    env.SLURM_NODEID,
    env.SLURM_STEP_NUM_NODES,
    env.SLURM_LOCALID,
  ].map(parseWholeNumber);
  if (step === undefined || rank === undefined || size === undefined) return undefined;
  return {
    launcher: 'srun',
    rank,
    size,
    localRank: localRank ?? 0,
    host: env.SLURMD_NODENAME || os.hostname(),
    // A job that is requeued keeps its number, and counts its steps from 0 again.
    job: [env.SLURM_CLUSTER_NAME, env.SLURM_JOB_ID, env.SLURM_RESTART_COUNT, env.SLURM_STEP_ID],
  };
}

/** MPI's come first: mpiexec inside a Slurm job leaves Slurm's variables as its helpers got them. */
export function launchOf(env: Environment): Launch | undefined {
  return openMpi(env) ?? hydra(env) ?? slurm(env);
}
