import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { shimVariables } from '../protocol/environment.js';
import { Daemon, type DaemonOptions } from '../server/index.js';
import { say } from './progress.js';
import type { Outcome, TimedOutcome } from './summary.js';
import { Supervisor, type Failure, type Plan } from './supervisor.js';

/** How long readers get to receive their EIO and print its line before they are signalled. */
const READER_GRACE_MS = 400;

export interface StreamedOptions extends Omit<
  DaemonOptions,
  'workflow' | 'dir' | 'resume' | 'standalone'
> {
  /** Remove the intermediate files after a run that ended well. */
  readonly clean: boolean;
}

interface Launch {
  readonly step: string;
  readonly command: string;
  readonly id: string;
  readonly variables: Record<string, string>;
}

/** Runs all the steps at once under the shim, with a daemon in this process. */
export async function runStreamed(
  plan: Plan,
  { clean, ...settings }: StreamedOptions,
): Promise<TimedOutcome> {
  const { workflow, dir } = plan;
  let daemon: Daemon | undefined;
  // Before the daemon, so that no signal can end this process with the daemon's files in place.
  const supervisor = new Supervisor(plan.commands.keys(), () => daemon?.status().waits ?? []);
  try {
    const launches = [...plan.commands].map(([step, command], index) => {
      const id = supervisor.processes.instanceId(index);
      const identity = { dir, workflow: workflow.name, step, instance: id };
      return { step, command, id, variables: shimVariables(identity, process.env) };
    });
    daemon = await Daemon.start({ workflow, dir, ...settings });
    const outcome = await new StreamedRun(daemon, supervisor, dir).run(launches, clean);
    return { ...outcome, timeline: daemon.timeline() };
  } finally {
    await daemon?.stop();
    supervisor.close();
  }
}

class StreamedRun {
  readonly #daemon: Daemon;
  readonly #supervisor: Supervisor;
  readonly #dir: string;

  constructor(daemon: Daemon, supervisor: Supervisor, dir: string) {
    this.#daemon = daemon;
    this.#supervisor = supervisor;
    this.#dir = dir;
    daemon.on('notice', say);
    daemon.on('failure', (cause) => supervisor.fail(cause));
    daemon.on('stopped', () => supervisor.fail('stopped by "capio stop"', true));
  }

  async run(launches: readonly Launch[], clean: boolean): Promise<Outcome> {
    for (const { id, step } of launches) this.#daemon.begin({ id, step, pid: process.pid });
    const exited = this.#runSteps(launches);
    await Promise.race([exited.then(() => this.#finish()), this.#supervisor.failed]);
    const { failure } = this.#supervisor;
    if (failure) return this.#abandon(failure, exited);
    const { committedFiles } = this.#daemon.status();
    return { kind: 'ended', committedFiles, removedFiles: this.#daemon.conclude({ clean }) };
  }

  async #runSteps(launches: readonly Launch[]): Promise<void> {
    const running: Promise<void>[] = [];
    for (const launch of launches) {
      if (this.#supervisor.failure) break;
      running.push(this.#runStep(launch));
      // Spawning blocks, and the steps already started are waiting for the daemon's answers.
      await nextTurn();
    }
    await Promise.all(running);
  }

  async #runStep({ step, command, id, variables }: Launch): Promise<void> {
    const { processes, progress } = this.#supervisor;
    progress.started(step);
    const { failure } = await processes.run(command, this.#dir, variables);
    if (this.#supervisor.failure) return;
    this.#daemon.end(id, failure);
    progress.ended(step, failure || this.#supervisor.failure ? 'failed' : 'ended');
  }

  async #finish(): Promise<void> {
    if (this.#supervisor.failure) return;
    // A process that holds an output is never taken for idle: that could commit a part of it.
    await this.#daemon.settled();
    await this.#supervisor.stopIdle(await this.#supervisor.awaitLeftovers());
    await this.#daemon.settled();
  }

  async #abandon(failure: Failure, exited: Promise<void>): Promise<Outcome> {
    // Before any signal, or a step that closes its files on SIGTERM would commit a part of them.
    this.#daemon.abort(`was stopped (${failure.cause})`);
    if (!failure.isInterruption) {
      await Promise.race([exited, sleep(READER_GRACE_MS, undefined, { ref: false })]);
    }
    await this.#supervisor.stopProcesses();
    const { steps, incomplete } = this.#daemon.status();
    return {
      kind: 'failed',
      failure,
      unfinishedSteps: steps.filter(({ state }) => state !== 'ended').map(({ name }) => name),
      incompleteFiles: incomplete.map(({ path }) => path),
    };
  }
}
