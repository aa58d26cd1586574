import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Instance } from '../protocol/control.js';
import { shimVariables } from '../protocol/environment.js';
import { Daemon, type DaemonOptions } from '../server/index.js';
import { rankCountOf, rankVariables } from './layout.js';
import { say } from './progress.js';
import { runAt, type Site } from './streamed-run.js';
import { type Remains, remainsIn, type Tally, type TimedOutcome } from './summary.js';
import { Supervisor, type Plan } from './supervisor.js';

export interface StreamedOptions extends Omit<
  DaemonOptions,
  'workflow' | 'dir' | 'resume' | 'standalone'
> {
  /** Remove the intermediate files after a run that ended well. */
  readonly clean: boolean;
}

interface Launch {
  readonly instance: Instance;
  readonly variables: Record<string, string>;
}

/** Runs all the steps at once under the shim, with a daemon in this process. */
export async function runStreamed(
  plan: Plan,
  { clean, ...settings }: StreamedOptions,
): Promise<TimedOutcome> {
  const { workflow, dir, commands } = plan;
  let daemon: Daemon | undefined;
  // Before the daemon, so that no signal can end this process with the daemon's files in place.
  const supervisor = new Supervisor(commands.keys(), () => daemon?.status().waits ?? []);
  try {
    const launches = launchesOf(plan, supervisor);
    daemon = await Daemon.start({ workflow, dir, ...settings });
    const site = new ThisMachine(daemon, supervisor, plan, launches, clean);
    return { ...(await runAt(site, supervisor, commands.keys())), timeline: daemon.timeline() };
  } finally {
    await daemon?.stop();
    supervisor.close();
  }
}

/** By step, one for each rank. */
function launchesOf(plan: Plan, { processes }: Supervisor): Map<string, Launch[]> {
  const { workflow, dir, commands, layouts } = plan;
  let count = 0;
  const launchOf = (step: string, rank: number, ranks: number): Launch => {
    const id = processes.instanceId(count++);
    const shim = shimVariables({ dir, workflow: workflow.name, step, instance: id }, process.env);
    return {
      instance: { id, step, pid: process.pid, rank, ranks },
      variables: { ...shim, ...rankVariables(rank, ranks) },
    };
  };
  return new Map(
    Array.from(commands.keys(), (step) => {
      const length = rankCountOf(layouts?.get(step));
      return [step, Array.from({ length }, (_, rank) => launchOf(step, rank, length))];
    }),
  );
}

class ThisMachine implements Site {
  constructor(
    private readonly daemon: Daemon,
    private readonly supervisor: Supervisor,
    private readonly plan: Plan,
    private readonly launches: ReadonlyMap<string, readonly Launch[]>,
    private readonly clean: boolean,
  ) {
    daemon.on('notice', say);
    daemon.on('failure', (cause) => supervisor.fail(cause));
    daemon.on('stopped', () => supervisor.fail('stopped by "capio stop"', true));
    for (const { instance } of [...launches.values()].flat()) daemon.begin(instance);
  }

  async runStep(step: string): Promise<void> {
    const { commands, dir } = this.plan;
    const { daemon, supervisor } = this;
    const runRank = async ({ instance, variables }: Launch): Promise<void> => {
      const { failure } = await supervisor.processes.run(commands.get(step) ?? '', dir, variables);
      if (!supervisor.failure) daemon.end(instance.id, failure);
    };
    await Promise.all((this.launches.get(step) ?? []).map(runRank));
    // The daemon tells of a failure only after the call that caused it.
    await nextTurn();
  }

  async finish(): Promise<void> {
    // A process that holds an output is never taken for idle: that could commit a part of it.
    await this.daemon.settled();
    await this.supervisor.stopIdle(await this.supervisor.awaitLeftovers());
    await this.daemon.settled();
  }

  conclude(): Tally {
    const { committedFiles } = this.daemon.status();
    return { committedFiles, removedFiles: this.daemon.conclude({ clean: this.clean }) };
  }

  abort(cause: string): void {
    this.daemon.abort(cause);
  }

  async stop(): Promise<Remains> {
    await this.supervisor.stopProcesses();
    return remainsIn(this.daemon.status());
  }
}
