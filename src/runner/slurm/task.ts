// The program that srun starts for a RemoteCommand. It is to one command on its node what
// `capio run` is to its steps, and it stays while processes that the command left behind work,
// since Slurm kills those when their task ends.
import { existsSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from '../../client/index.js';
import { shimVariables } from '../../protocol/environment.js';
import type { Ending } from '../ending.js';
import { rankVariables } from '../layout.js';
import { say } from '../progress.js';
import { launcherStdio } from '../ranks.js';
import { Supervisor } from '../supervisor.js';
import type { Assignment, Order } from './remote-command.js';

const LOOK_MS = 200;

class Task {
  readonly #supervisor = new Supervisor([]);
  readonly #id = this.#supervisor.processes.instanceId(0);
  #client: Client | undefined;
  #mayFinish: boolean;
  /** So that a SIGCONT cannot overtake its SIGSTOP. */
  #signalled = Promise.resolve();

  constructor(private readonly assignment: Assignment) {
    this.#mayFinish = !assignment.rankOf;
  }

  obey(order: Order): void {
    if (order === 'finish') this.#mayFinish = true;
    else if (order === 'stop') this.#supervisor.interrupt('stopped');
    else this.#signalled = this.#signalled.then(() => this.#supervisor.signalProcesses(order));
  }

  abandon(): void {
    this.#supervisor.fail('abandoned by the process that started it', true);
  }

  /** Returns the exit status. */
  async perform(): Promise<number> {
    const supervisor = this.#supervisor;
    try {
      const { status, failure } = await this.#run();
      // The daemon hears first, or a command that closes its files on SIGTERM would commit a part.
      // It refuses the good end of a step that has failed, and tells the run so itself.
      await this.#client?.end(this.#id, failure).catch(() => undefined);
      if (failure === undefined) await this.#outliveLeftovers();
      if (failure !== undefined || supervisor.failure) await supervisor.stopProcesses();
      return status;
    } finally {
      this.#client?.close();
      supervisor.close();
    }
  }

  async #run(): Promise<Ending> {
    const supervisor = this.#supervisor;
    const { cwd } = this.assignment;
    // Or the error of spawn would blame the program.
    if (!existsSync(cwd))
      throw new Error(`there is no ${cwd}; use a directory that all nodes have`);
    const env = { ...this.assignment.env, ...(await this.#beginRank()) };
    const stopped = supervisor.failed.then(({ cause }) => ({
      // srun would report each task that was only told to stop.
      status: Number(cause !== 'stopped'),
      failure: `was ${cause}`,
      started: true,
    }));
    if (supervisor.failure) return stopped;
    const running = supervisor.processes.start(
      { ...this.assignment, env },
      launcherStdio('ignore'),
    );
    const ending = await Promise.race([running, stopped]);
    if (!ending.started && !this.#client) complain(`a command ${ending.failure}`);
    return ending;
  }

  /** Returns the variables of the rank. */
  async #beginRank(): Promise<Record<string, string>> {
    const { rankOf } = this.assignment;
    if (!rankOf) return {};
    const { dir, workflow, step } = rankOf;
    const rank = Number(process.env.SLURM_PROCID);
    const ranks = Number(process.env.SLURM_STEP_NUM_TASKS);
    const { Client } = await import('../../client/index.js');
    this.#client = new Client({ dir, workflow, patienceMs: 0 });
    await this.#client.begin({ id: this.#id, step, pid: process.pid, rank, ranks });
    const shim = shimVariables({ ...rankOf, instance: this.#id }, process.env);
    return { ...shim, ...rankVariables(rank, ranks) };
  }

  async #outliveLeftovers(): Promise<void> {
    const supervisor = this.#supervisor;
    // Until then an idle process may hold an output, or serve another step.
    while (!this.#mayFinish && !supervisor.failure) {
      if ((await supervisor.processes.list()).length === 0) return;
      await sleep(LOOK_MS);
    }
    await supervisor.stopIdle(await supervisor.awaitLeftovers());
  }
}

function complain(message: string): void {
  say(`on node ${process.env.SLURMD_NODENAME}: ${message}`);
}

async function perform(task: Task): Promise<void> {
  try {
    process.exitCode = await task.perform();
  } catch (error) {
    complain((error as Error).message);
    process.exitCode = 1;
  }
  process.stdin.destroy();
}

let task: Task | undefined;
createInterface(process.stdin)
  .on('line', (line) => {
    if (task) task.obey(line as Order);
    else void perform((task = new Task(JSON.parse(line) as Assignment)));
  })
  .on('close', () => task?.abandon());
