import { type Job, JobFailure, jobName } from '../engine/job.js';
import type { Allocation } from '../runner/slurm/allocation.js';
import { cpusOf, NodeLoads } from '../runner/slurm/node-loads.js';
import { RemoteCommand } from '../runner/slurm/remote-command.js';
import { shimmedJob } from './shimmed-job.js';
import { SlottedExecutor } from './slotted.js';
import { asPlainProgram } from './through-shell.js';

/** Runs each job through srun, on the node of the allocation that has the fewest for each CPU. */
export class SlurmExecutor extends SlottedExecutor {
  readonly #loads: NodeLoads;
  readonly #running = new Set<RemoteCommand>();

  constructor(
    private readonly allocation: Allocation,
    slots = cpusOf(allocation.nodes),
  ) {
    super(slots);
    this.#loads = new NodeLoads(allocation.nodes);
  }

  protected async execute(given: Job): Promise<void> {
    const job = shimmedJob(given);
    const name = jobName(job);
    const { executable, args, cwd, env } = asPlainProgram(job);
    const seats = this.#loads.take();
    const command = new RemoteCommand(this.allocation, name, seats, {
      program: executable,
      args,
      cwd,
      env,
    });
    this.#running.add(command);
    const { failure } = await command.ending;
    this.#running.delete(command);
    this.#loads.release(seats);
    if (failure !== undefined)
      throw new JobFailure(`${name} on node ${seats.nodes[0]?.name} ${failure}`);
  }

  protected async endJobs(): Promise<void> {
    await Promise.all(Array.from(this.#running, (command) => command.stop()));
  }
}
