import { EventEmitter } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Workflow } from '../language/model.js';
import type { WaitStatus } from '../protocol/control.js';
import type { TaskStat } from '../system/procfs.js';
import { ENDING_SIGNALS } from '../system/signals.js';
import { formatList } from '../text/wording.js';
import { IDLE_MS, IdleWatch } from './idle-watch.js';
import type { Layout } from './layout.js';
import { Progress, say } from './progress.js';
import { stderrBacklog } from './stderr.js';
import { StepProcesses } from './step-processes.js';

export interface Plan {
  readonly workflow: Workflow;
  /** Canonical. */
  readonly dir: string;
  /** A shell command for every step. */
  readonly commands: ReadonlyMap<string, string>;
  /** Of the steps that have one. */
  readonly layouts?: ReadonlyMap<string, Layout>;
}

export interface Failure {
  /** A whole sentence. */
  readonly cause: string;
  /** The user asked for it: nothing went wrong in a step. */
  readonly isInterruption: boolean;
}

export const INTERRUPTIONS = [...ENDING_SIGNALS, 'SIGQUIT'] as const;
const LEFTOVER_POLL_MS = 50;
const SUSPEND_FLUSH_MS = 200;

/** For processes on other nodes, which only their site can reach. */
interface SupervisorEvents {
  signal: [NodeJS.Signals];
  hurry: [];
}

/** What batch and streamed runs share: the processes, the display and this process's signals. */
export class Supervisor extends EventEmitter<SupervisorEvents> {
  readonly processes = new StepProcesses();
  readonly progress: Progress;
  /** Resolves with the root cause. */
  readonly failed: Promise<Failure>;
  #failure: Failure | undefined;
  #announce: (failure: Failure) => void = () => undefined;
  #jobControl = Promise.resolve();
  #isSuspended = false;
  #areProcessesStopped = false;
  #idleWatch: IdleWatch | undefined;
  readonly #hurry = new AbortController();
  readonly #handlers = new Map<NodeJS.Signals, () => void>([
    ...INTERRUPTIONS.map(
      (signal) => [signal, () => this.interrupt(`interrupted by ${signal}`)] as const,
    ),
    ['SIGTSTP', () => this.#setSuspended(true)],
    ['SIGCONT', () => this.#setSuspended(false)],
  ]);

  constructor(steps: Iterable<string>, waits: () => readonly WaitStatus[] = () => []) {
    super();
    this.failed = new Promise((resolve) => (this.#announce = resolve));
    this.progress = new Progress(steps, waits);
    this.progress.show();
    for (const [signal, handler] of this.#handlers) process.on(signal, handler);
  }

  get failure(): Failure | undefined {
    return this.#failure;
  }

  /** Only the first call counts: what follows it is a consequence. */
  fail(cause: string, isInterruption = false): void {
    this.#failure ??= { cause, isInterruption };
    this.progress.hide();
    this.#announce(this.#failure);
  }

  /** A failure that was asked for. After an earlier one, it cuts the processes' grace short. */
  interrupt(cause: string): void {
    if (!this.#failure) return this.fail(cause, true);
    this.#hurry.abort();
    this.emit('hurry');
  }

  /** Waits while the processes that steps left behind are working. Returns those that idle. */
  async awaitLeftovers(): Promise<TaskStat[]> {
    // Twice the idle time, so that it is said only of processes that do work.
    let noticeTime = performance.now() + 2 * IDLE_MS;
    while (!this.#failure) {
      const left = await this.processes.list();
      if (left.length === 0) break;
      this.#idleWatch ??= new IdleWatch();
      if (!this.#areProcessesStopped && (await this.#idleWatch.isIdle(left))) return left;
      if (performance.now() > noticeTime) {
        say(`waiting for working processes that a step left behind: ${describe(left)}`);
        noticeTime = Infinity;
      }
      await sleep(LEFTOVER_POLL_MS);
    }
    this.#idleWatch = undefined;
    return [];
  }

  async signalProcesses(signal: NodeJS.Signals): Promise<void> {
    // Processes that we have stopped are not idle, nor have they been.
    this.#areProcessesStopped = signal === 'SIGSTOP';
    this.#idleWatch = undefined;
    this.emit('signal', signal);
    await this.processes.signal(signal);
  }

  async stopIdle(idle: readonly TaskStat[]): Promise<void> {
    if (idle.length === 0) return;
    say(`warning: stopping idle processes that a step left behind: ${describe(idle)}`);
    await this.stopProcesses();
  }

  async stopProcesses(): Promise<void> {
    const survivors = await this.processes.terminate(this.#hurry.signal);
    if (survivors.length > 0) say(`warning: could not stop ${describe(survivors)}`);
  }

  close(): void {
    for (const [signal, handler] of this.#handlers) process.off(signal, handler);
    this.progress.hide();
    this.processes.close();
  }

  #setSuspended(isSuspended: boolean): void {
    this.#isSuspended = isSuspended;
    const change = (): Promise<void> => (isSuspended ? this.#suspend() : this.#resume());
    this.#jobControl = this.#jobControl.then(change);
  }

  async #suspend(): Promise<void> {
    this.progress.hide();
    // Steps have sessions of their own, in which the kernel discards SIGTSTP.
    await this.signalProcesses('SIGSTOP');
    await Promise.race([stderrBacklog(), sleep(SUSPEND_FLUSH_MS)]);
    if (this.#isSuspended) process.kill(process.pid, 'SIGSTOP');
  }

  async #resume(): Promise<void> {
    if (!this.#failure) this.progress.show();
    await this.signalProcesses('SIGCONT');
  }
}

function describe(processes: readonly TaskStat[]): string {
  return formatList(processes.map(({ name, pid }) => `${name} (pid ${pid})`));
}
