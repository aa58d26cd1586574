import { INTERRUPTIONS } from '../supervisor.js';
import { type Allocation, SlurmError } from './allocation.js';
import { NodeLoads } from './node-loads.js';
import { RemoteCommand } from './remote-command.js';

/**
 * Runs this same command line on the allocation's first node, and returns its exit status. A run
 * reaches its daemons through the one of its own node, and a login node has none.
 */
export async function relaunchOnNode(allocation: Allocation, name: string): Promise<number> {
  const command = new RemoteCommand(allocation, name, new NodeLoads(allocation.nodes).take(), {
    program: process.execPath,
    args: process.argv.slice(1),
    cwd: process.cwd(),
    // Or it would take itself for a user's task, and stay on that node.
    env: { SLURM_STEP_ID: '' },
  });
  for (const signal of INTERRUPTIONS) process.on(signal, () => command.order(signal));
  const { status, started, failure } = await command.ending;
  if (!started) throw new SlurmError(`srun ${failure}`);
  return status;
}
