// `capio run` on the nodes of an allocation: one srun for the daemons, and one for each step.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { Client } from '../../client/index.js';
import type { Status, WaitStatus } from '../../protocol/control.js';
import type { Timeline } from '../../protocol/timeline.js';
import { formatList } from '../../text/wording.js';
import { LOG_LEVEL, type LogRecord, noticesTo } from '../daemon-log.js';
import { say } from '../progress.js';
import { shellCommand } from '../step-processes.js';
import { runAt, type Site } from '../streamed-run.js';
import { type Remains, remainsIn, type Tally, type TimedOutcome } from '../summary.js';
import { type Plan, Supervisor } from '../supervisor.js';
import type { Allocation } from './allocation.js';
import { NodeDaemons } from './node-daemons.js';
import { type Seats, seatSteps } from './node-loads.js';
import { type Order, RemoteCommand } from './remote-command.js';

const WAITS_REFRESH_MS = 500;
const FETCHES_AT_ONCE = 16;
/** How long the daemons' log gets to name the first cause of a failure that is known otherwise. */
const ROOT_CAUSE_MS = 500;
const NO_TIMELINE: Timeline = { steps: [], files: [] };

export interface AllocatedOptions {
  readonly allocation: Allocation;
  /** Absolute. */
  readonly config: string;
  /** More flags for capio-server. */
  readonly flags: readonly string[];
  readonly clean: boolean;
  /** Takes the logs of all the daemons. */
  readonly logger?: Logger;
}

export async function runAllocated(plan: Plan, options: AllocatedOptions): Promise<TimedOutcome> {
  const site = new AllocatedNodes(plan, options);
  try {
    await site.open();
    const outcome = await runAt(site, site.supervisor, plan.commands.keys());
    return { ...outcome, timeline: await site.timeline() };
  } finally {
    await site.close();
  }
}

class AllocatedNodes implements Site {
  readonly supervisor: Supervisor;
  readonly #daemons: NodeDaemons;
  readonly #client: Client;
  readonly #seats: ReadonlyMap<string, Seats>;
  readonly #commands: RemoteCommand[] = [];
  /** By step, until it has ended well. */
  readonly #onEnded = new Map<string, () => void>();
  readonly #endedSteps = new Set<string>();
  readonly #failedFiles = new Set<string>();
  readonly #notice: (record: LogRecord) => void;
  #waits: readonly WaitStatus[] = [];
  #waitsTimer: NodeJS.Timeout | undefined;
  #isClosing = false;

  constructor(
    private readonly plan: Plan,
    private readonly options: AllocatedOptions,
  ) {
    const { allocation, config, flags, logger } = options;
    const steps = [...plan.commands.keys()];
    this.#notice = noticesTo(say, config);
    this.#seats = seatSteps(allocation.nodes, steps, plan.layouts);
    this.supervisor = new Supervisor(steps, () => this.#waits);
    this.supervisor.on('signal', (signal) => this.#order(signal));
    this.supervisor.on('hurry', () => this.#order('stop'));
    this.#daemons = new NodeDaemons(allocation, {
      dir: plan.dir,
      workflow: plan.workflow.name,
      flags: [`--config=${config}`, ...flags],
      logLevel: (['trace', 'debug'] as const).find((level) => logger?.isLevelEnabled(level)),
      onLog: (record, node) => this.#hear(record, node),
    });
    this.#client = this.#daemons.client;
  }

  /** Returns early at an interruption. */
  async open(): Promise<void> {
    await Promise.race([this.#daemons.formed(), this.supervisor.failed]);
    if (this.supervisor.failure) return;
    void this.#daemons.exited.then((reason) => this.supervisor.fail(reason));
    // The end of the daemons tells why there are no more.
    this.#followEvents().catch(() => undefined);
    if (!process.stderr.isTTY) return;
    const refresh = async (): Promise<unknown> =>
      (this.#waits = (await this.#status())?.waits ?? []);
    this.#waitsTimer = setInterval(() => void refresh(), WAITS_REFRESH_MS);
  }

  placeOf(step: string): string {
    return formatList((this.#seats.get(step)?.nodes ?? []).map(({ name }) => name));
  }

  /** Its srun may go on, for the processes that it left behind. */
  async runStep(step: string): Promise<void> {
    const { commands, dir, workflow } = this.plan;
    const command = new RemoteCommand(
      this.options.allocation,
      step,
      this.#seats.get(step) as Seats,
      {
        ...shellCommand(commands.get(step) ?? '', dir, {}),
        rankOf: { dir, workflow: workflow.name, step },
      },
    );
    this.#commands.push(command);
    const ended = new Promise<void>((resolve) => this.#onEnded.set(step, resolve));
    const exited = command.ending.then(async ({ failure }) => {
      if (failure === undefined) await Promise.race([ended, this.supervisor.failed]);
      else await this.#failSoon(`the srun of step "${step}" ${failure}`);
    });
    await Promise.race([ended, exited]);
  }

  async finish(): Promise<void> {
    try {
      // A process that holds an output is never taken for idle: that could commit a part of it.
      await this.#client.settled();
      this.#order('finish');
      await Promise.all(this.#commands.map(({ ending }) => ending));
      await this.#client.settled();
      const status = await this.#client.status();
      // The log, which tells of failures, may be behind.
      const failure = this.#failureIn(status);
      if (failure !== undefined) await this.#failSoon(failure);
      else await this.#fetchResults(status.cluster?.directory === 'shared');
    } catch (error) {
      await this.#failSoon((error as Error).message);
    }
  }

  async conclude(): Promise<Tally> {
    const { committedFiles } = await this.#client.status();
    return { committedFiles, removedFiles: await this.#client.conclude(this.options) };
  }

  async abort(cause: string): Promise<void> {
    if (this.#commands.length > 0) await this.#client.abort(cause).catch(() => undefined);
  }

  async stop(): Promise<Remains> {
    await Promise.all(this.#commands.map((command) => command.stop()));
    const status = await this.#status();
    if (status) return remainsIn(status);
    const steps = [...this.plan.workflow.steps.keys()];
    return {
      unfinishedSteps: steps.filter((step) => !this.#endedSteps.has(step)),
      incompleteFiles: [...this.#failedFiles],
    };
  }

  /** Empty if the daemons have gone. */
  timeline(): Promise<Timeline> {
    return this.#client.timeline().catch(() => NO_TIMELINE);
  }

  async close(): Promise<void> {
    this.#isClosing = true;
    clearInterval(this.#waitsTimer);
    for (const command of this.#commands) command.hangUp();
    await this.#daemons.stop();
    this.supervisor.close();
  }

  #order(order: Order): void {
    for (const command of this.#commands) command.order(order);
  }

  #status(): Promise<Status | undefined> {
    return this.#client.status().catch(() => undefined);
  }

  async #failSoon(cause: string): Promise<void> {
    if (!this.supervisor.failure)
      await Promise.race([this.supervisor.failed, sleep(ROOT_CAUSE_MS)]);
    this.supervisor.fail(cause);
  }

  #failureIn({ steps, incomplete }: Status): string | undefined {
    const step = steps.find(({ state }) => state === 'failed');
    if (step) return `step "${step.name}" ${step.failure}`;
    const file = incomplete.find(
      ({ path, state }) =>
        state === 'failed' && this.plan.workflow.resolve(path).producers.length > 0,
    );
    return file && `${file.path} is incomplete: ${file.failure}`;
  }

  /** So that the job script finds them on its own node. In a shared directory, no bytes move. */
  async #fetchResults(isShared: boolean): Promise<void> {
    const isResult = (path: string): boolean => {
      const { permanent, consumers } = this.plan.workflow.resolve(path);
      return permanent || (isShared && consumers.length === 0);
    };
    const paths = (await this.#client.timeline()).files
      .filter(({ path, committed }) => committed && isResult(path))
      .map(({ path }) => path)
      .values();
    const fetchNext = async (): Promise<void> => {
      for (const path of paths) {
        const end = await this.#client.wait(path, 'committed');
        if (end.state === 'failed') this.supervisor.fail(`${path} is incomplete: ${end.failure}`);
      }
    };
    await Promise.all(Array.from({ length: FETCHES_AT_ONCE }, fetchNext));
  }

  async #followEvents(): Promise<void> {
    for await (const event of this.#client.events()) {
      if (event.type === 'failed') this.#failedFiles.add(event.path);
      if (event.type !== 'step_ended' || event.failure !== undefined) continue;
      this.#endedSteps.add(event.step);
      this.#onEnded.get(event.step)?.();
    }
  }

  /** A daemon logs each failure of the run as an error, and each notice as a warning. */
  #hear({ level, msg, ...fields }: LogRecord, node: string | undefined): void {
    const { logger } = this.options;
    logger?.[logger.levels.labels[level] as 'info']({ ...fields, time: undefined, node }, msg);
    if (this.#isClosing) return;
    if (level >= LOG_LEVEL.error) this.supervisor.fail(msg);
    else this.#notice({ level, msg });
  }
}
