import { spawn, type StdioOptions } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { TaskStat } from '../system/procfs.js';
import { sendSignal } from '../system/signals.js';
import { endingOf, type Ending } from './ending.js';
import { hasVariable, youngerProcesses } from './process-search.js';

const POLL_MS = 20;
const TERM_GRACE_MS = 2000;
const KILL_PATIENCE_MS = 5000;
const GROUP_CHECK_MS = 1000;

export interface Command {
  readonly program: string;
  readonly argv0?: string;
  readonly args: readonly string[];
  readonly cwd: string;
  /** Added to the environment. */
  readonly env: NodeJS.ProcessEnv;
}

export function shellCommand(line: string, cwd: string, env: NodeJS.ProcessEnv): Command {
  return { program: '/bin/sh', argv0: 'sh', args: ['-c', '--', line], cwd, env };
}

/**
 * Every process of one run: the members of its steps' process groups, and those that left their
 * group but still carry one of the run's instance ids in their environment.
 */
export class StepProcesses {
  readonly #instancePrefix = `${randomBytes(6).toString('hex')}-`;
  readonly #groups = new Set<number>();
  // The number of an empty group may be given to a stranger, who must never get our signals.
  readonly #groupCheck = setInterval(() => this.#forgetEmptyGroups(), GROUP_CHECK_MS).unref();
  readonly #killOnCrash = (): void => this.#signalGroups('SIGKILL');

  constructor() {
    process.on('exit', this.#killOnCrash);
  }

  instanceId(index: number): string {
    return `${this.#instancePrefix}${index}`;
  }

  run(line: string, dir: string, variables: Record<string, string>): Promise<Ending> {
    return this.start(shellCommand(line, dir, variables), ['ignore', 'inherit', 'inherit']);
  }

  async start({ program, argv0, args, cwd, env }: Command, stdio: StdioOptions): Promise<Ending> {
    const ending = await endingOf(() => {
      const child = spawn(program, args, {
        argv0,
        cwd,
        env: { ...process.env, ...env },
        stdio,
        detached: true,
      });
      if (child.pid !== undefined) this.#groups.add(child.pid);
      return child;
    });
    this.#forgetEmptyGroups();
    return ending;
  }

  async list(): Promise<TaskStat[]> {
    const ours: TaskStat[] = [];
    for (const info of await youngerProcesses()) {
      const isOurs =
        this.#groups.has(info.group) ||
        (await hasVariable(info.pid, 'CAPIO_INSTANCE', this.#instancePrefix));
      if (isOurs) ours.push(info);
    }
    return ours;
  }

  /** Returns the processes that it found. */
  async signal(signal: NodeJS.Signals): Promise<TaskStat[]> {
    const found = await this.list();
    this.#signalGroups(signal);
    for (const { pid, group } of found) if (!this.#groups.has(group)) sendSignal(pid, signal);
    return found;
  }

  /** SIGTERM, then SIGKILL after a grace that `hurry` cuts short. Returns those that outlive it. */
  async terminate(hurry: AbortSignal): Promise<TaskStat[]> {
    await this.signal('SIGTERM');
    // A stopped process acts on SIGTERM only once it runs again.
    let left = await this.signal('SIGCONT');
    const graceEnd = performance.now() + TERM_GRACE_MS;
    while (left.length > 0 && !hurry.aborted && performance.now() < graceEnd) {
      await sleep(POLL_MS);
      left = await this.list();
    }
    const patienceEnd = performance.now() + KILL_PATIENCE_MS;
    while ((left = await this.signal('SIGKILL')).length > 0 && performance.now() < patienceEnd) {
      await sleep(POLL_MS);
    }
    return left;
  }

  close(): void {
    clearInterval(this.#groupCheck);
    process.off('exit', this.#killOnCrash);
  }

  #signalGroups(signal: NodeJS.Signals): void {
    for (const group of this.#groups) sendSignal(-group, signal);
  }

  #forgetEmptyGroups(): void {
    for (const group of this.#groups) if (!sendSignal(-group, 0)) this.#groups.delete(group);
  }
}
