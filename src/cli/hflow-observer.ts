// Watches an hflow run, for its advice, its trace and the config that is learned from it.
import fs from 'node:fs';
import { availableParallelism } from 'node:os';
import path from 'node:path';
import { FiringClock, FIRINGS_TIMED } from '../bridge/firing-clock.js';
import type { Learning } from '../bridge/learning.js';
import { type BridgeChoices, companionFor, configBeside } from '../bridge/settings.js';
import type { Companion, RunPlan } from '../engine/companion.js';
import type { Session, SessionOptions } from '../engine/session.js';
import { now } from '../protocol/recording.js';
import type { Timeline } from '../protocol/timeline.js';
import { Dispatcher } from '../executors/dispatcher.js';
import { cpuSoFarMs } from '../system/procfs.js';
import type { Workplace } from './hflow-executors.js';
import { deliverLearned } from './learned-output.js';
import { writablePath } from './output-file.js';
import { concludeTrace } from './tracing.js';
import { UsageError } from './usage-error.js';

export interface ObserverFlags extends BridgeChoices {
  readonly jobs?: number;
  readonly trace?: string;
  readonly learn?: boolean;
  readonly output?: string;
}

export class Observer {
  readonly #clock = new FiringClock();
  /** Absolute, since a session changes the working directory. */
  readonly #traceFile: string | undefined;
  readonly #givenConfig: string | undefined;
  /** The given one, unless `--learn` is yet to write it. */
  readonly #earlierConfig: string | undefined;
  #configFile: string | undefined;
  #plan: RunPlan | undefined;
  #learning: Learning | undefined;
  #daemon: Timeline | undefined;
  #start = 0;
  #cpuBefore = 0;

  constructor(
    private readonly flags: ObserverFlags,
    private readonly workplace: Workplace,
    private readonly say: (message: string) => void,
  ) {
    const { trace, output, learn, capio } = flags;
    if (output !== undefined && !learn) throw new UsageError('--output needs --learn');
    this.#traceFile = trace === undefined ? undefined : writablePath(trace, '--trace');
    this.#configFile = output === undefined ? undefined : writablePath(output, '--output');
    this.#givenConfig = capio ? path.resolve(capio) : undefined;
    this.#earlierConfig = capio && fs.existsSync(capio) ? this.#givenConfig : undefined;
  }

  sessionOptions(recorded?: unknown): Pick<SessionOptions, 'executor' | 'companion'> {
    const { flags, say } = this;
    const { executor: own, only, allocation } = this.workplace;
    const executor = this.#clock.timed(new Dispatcher({ own, only, jobs: flags.jobs, warn: say }));
    const host = {
      executor,
      allocation,
      warn: say,
      onTimeline: (seen: Timeline) => (this.#daemon = seen),
    };

    const { settings, open } = flags.learn
      ? companionFor({ capio: false }, { config: this.#earlierConfig }, host)
      : companionFor(flags, recorded, host);
    const watched = async (plan: RunPlan): Promise<Companion | undefined> => {
      await this.#prepare(plan);
      const companion = await open(plan);
      const isWatched =
        this.#traceFile !== undefined || flags.learn || (companion && !settings.batch);
      if (!isWatched) return companion;
      this.#plan = plan;
      return this.#clock.around(companion);
    };
    return { executor, companion: { settings, open: watched } };
  }

  /** Runs the session. */
  async watch(session: Session): Promise<void> {
    const exit = process.exit.bind(process);
    // Many workflows end by calling it, which would leave no time to write what was asked for.
    if (this.#traceFile !== undefined || this.#learning) {
      process.exit = ((status) =>
        Number(status ?? 0) === 0 && !this.#clock.hasJobs
          ? session.run.finish()
          : exit(status)) as typeof process.exit;
    }
    this.#start = now();
    if (this.#plan) this.#cpuBefore = cpuSoFarMs();
    try {
      await session.execute();
    } finally {
      process.exit = exit;
    }
  }

  /** `failure` is a whole sentence. */
  async conclude(failure?: string): Promise<void> {
    const [plan, end, { spans }] = [this.#plan, now(), this.#clock];
    if (!plan) return;
    if (spans.length === FIRINGS_TIMED && (this.#traceFile !== undefined || this.#learning))
      this.say(`warning: only the first ${FIRINGS_TIMED} firings were recorded`);
    const { timelineOf } = await import('../bridge/firing-timeline.js');
    const { name = 'hflow', processes } = plan.workflow;
    const dir = fs.realpathSync.native(plan.dir);
    const timeline = timelineOf(spans, { dir, processes, end, daemon: this.#daemon });
    const kind = this.#daemon ? 'streamed' : 'batch';
    const cpuMs = cpuSoFarMs() - this.#cpuBefore;
    const busy = Math.min(1, cpuMs / ((end - this.#start) * availableParallelism()));
    const run = { workflow: name, kind, busy, start: this.#start, end, failure } as const;
    await concludeTrace(run, timeline, this.#traceFile, this.say);
    if (!this.#learning || this.#configFile === undefined) return;
    if (failure !== undefined) return this.say('no config was written');

    const commands = spans.filter(({ process }) => plan.functionOf(process) === 'command');
    // Such a config would only make later runs start a daemon.
    if (commands.length === 0 && this.flags.output === undefined)
      return this.say('no config was written: no command ran, and only commands stream');
    const commandMs = commands.reduce((sum, span) => sum + (span.end ?? end) - span.start, 0);
    const effort = {
      batchMs: end - this.#start,
      cpuMs,
      jobs: { count: this.workplace.executor.slots, busyMs: commandMs },
    };
    deliverLearned(await this.#learning.conclude(), this.#configFile, effort, this.say);
  }

  async close(): Promise<void> {
    await this.#learning?.close();
  }

  async #prepare(plan: RunPlan): Promise<void> {
    const config = this.#givenConfig ?? path.join(plan.dir, 'capio.json');
    if (this.#traceFile !== undefined)
      writablePath(this.#traceFile, '--trace', [config, plan.file]);
    if (!this.flags.learn) return;
    this.#configFile = writablePath(this.#configFile ?? config, '--output', [plan.file]);
    const { Learning } = await import('../bridge/learning.js');
    const earlier = this.#earlierConfig ?? configBeside(plan.dir);
    this.#learning = await Learning.start(plan, this.#clock, earlier);
  }
}
