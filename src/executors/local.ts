import { type ChildProcess, spawn } from 'node:child_process';
import fs from 'node:fs';
import { availableParallelism } from 'node:os';
import { type Job, JobFailure, jobName, type Redirection, wordsOf } from '../engine/job.js';
import { endingOf } from '../runner/ending.js';
import { youngerProcesses } from '../runner/process-search.js';
import { sendSignal } from '../system/signals.js';
import { waitAtMost } from '../system/wait-at-most.js';
import { shimmedJob } from './shimmed-job.js';
import { SlottedExecutor } from './slotted.js';

const GRACE_MS = 2000;

/** Runs jobs on this machine, in the engine's own process group, at most `slots` at once. */
export class LocalExecutor extends SlottedExecutor {
  readonly #running = new Map<ChildProcess, Promise<unknown>>();

  constructor(slots = availableParallelism()) {
    super(slots);
  }

  protected async endJobs(): Promise<void> {
    if (this.#running.size === 0) return;
    const ended = Promise.all(this.#running.values());
    const pids = await this.#processes();
    for (const pid of pids) sendSignal(pid, 'SIGTERM');
    await waitAtMost(GRACE_MS, ended);
    for (const pid of [...pids, ...(await this.#processes())]) sendSignal(pid, 'SIGKILL');
    await ended;
  }

  /** The jobs and their descendants. */
  async #processes(): Promise<number[]> {
    const all = await youngerProcesses();
    const pids = new Set([...this.#running.keys()].flatMap(({ pid }) => pid ?? []));
    for (const pid of pids) for (const other of all) if (other.parent === pid) pids.add(other.pid);
    return [...pids];
  }

  protected async execute(given: Job): Promise<void> {
    const job = shimmedJob(given);
    const { cwd, env, stdout, stderr } = job;
    const opened: number[] = [];
    const open = (target: Redirection | undefined): number | 'inherit' => {
      if (!target) return 'inherit';
      return opened[opened.push(fs.openSync(target.file, target.append ? 'a' : 'w')) - 1] as number;
    };
    let child: ChildProcess | undefined;
    const ending = endingOf(() => {
      try {
        const out = open(stdout);
        const err = stderr && stderr.file === stdout?.file ? out : open(stderr);
        const [program, ...words] = wordsOf(job);
        return (child = spawn(program, words, {
          cwd,
          env: { ...process.env, ...env },
          stdio: ['ignore', out, err],
        }));
      } finally {
        for (const fd of opened) fs.closeSync(fd);
      }
    });
    if (child) this.#running.set(child, ending);
    const { failure } = await ending;
    if (child) this.#running.delete(child);
    if (failure !== undefined) throw new JobFailure(`${jobName(job)} ${failure}`);
  }
}
