// A command on other nodes, each copy of it under a task.ts.
import type { ShimOptions } from '../../protocol/environment.js';
import { SLURM_TASK } from '../programs.js';
import type { Command } from '../step-processes.js';
import type { Allocation } from './allocation.js';
import type { Seats } from './node-loads.js';
import { jobSizeVariables, Srun } from './srun.js';

/** The first line of a task's input. Neither srun nor a shell gets to read users' text. */
export interface Assignment extends Command {
  /** Makes each task a rank of this step, which it runs under the shim. */
  readonly rankOf?: Required<Omit<ShimOptions, 'instance'>>;
}

/**
 * The later lines. A signal is passed on, a second `stop` cuts the grace short, and `finish` says
 * that no file is open any more, so that idle processes which the command left may be stopped.
 */
export type Order = 'stop' | 'finish' | NodeJS.Signals;

export class RemoteCommand extends Srun {
  constructor(allocation: Allocation, name: string, seats: Seats, assignment: Assignment) {
    super(allocation, { name, seats, command: [process.execPath, SLURM_TASK] });
    const whole = { ...assignment, env: { ...jobSizeVariables(), ...assignment.env } };
    // JSON leaves these two as they are, and readline takes them for line ends.
    this.send(
      JSON.stringify(whole).replaceAll('\u2028', '\\u2028').replaceAll('\u2029', '\\u2029'),
    );
  }

  order(order: Order): void {
    this.send(order);
  }

  async stop(): Promise<void> {
    this.order('stop');
    await this.awaitEnd();
  }
}
