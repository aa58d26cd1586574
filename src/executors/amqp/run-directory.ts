// The directory of a run's job records, in the work directory that engine and workers share.
//
// The engine holds the lock of a file in it. A worker locks a job's record and then looks at that
// file; whoever retires the run removes the file and then looks at the records. So a job either
// does not start or is waited for.
import { createHash, randomBytes } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Job } from '../../engine/job.js';
import { addon } from '../../server/addon.js';
import { orNothing } from '../../system/or-nothing.js';
import { readRecord } from './job-record.js';
import { isLocked, tryLock } from './lock.js';

const HOME = '.hflow-jobs';
const ENGINE_FILE = 'engine';
const LOOK_MS = 25;
const LOOKS_TO_BE_SURE = 8;
const QUIET_MS = 3000;

export function isRunName(name: unknown): name is string {
  return typeof name === 'string' && /^\w+-[0-9a-f]{12}$/.test(name);
}

/** Any text as a file's name. */
function digestOf(text: string): string {
  return createHash('sha1').update(text).digest('hex');
}

export class RunDirectory {
  readonly path: string;
  #lock: number | undefined;

  constructor(
    readonly workdir: string,
    readonly name: string,
  ) {
    this.path = path.join(workdir, HOME, name);
  }

  /** For the engine. Each recovery has a directory of its own. */
  static create(workdir: string, id: string): RunDirectory {
    const run = new RunDirectory(workdir, `${id}-${randomBytes(6).toString('hex')}`);
    // Without its lock, another run would retire it.
    const draft = `${run.path}.draft`;
    fs.mkdirSync(draft, { recursive: true });
    run.#lock = tryLock(path.join(draft, ENGINE_FILE), 'a');
    fs.renameSync(draft, run.path);
    return run;
  }

  /** For the jobs of an engine that keeps none here. */
  static ofStranger(workdir: string, replyTo: string): RunDirectory {
    return new RunDirectory(workdir, digestOf(replyTo));
  }

  static allIn(workdir: string): RunDirectory[] {
    const names = orNothing(() => fs.readdirSync(path.join(workdir, HOME))) ?? [];
    return names.filter(isRunName).map((name) => new RunDirectory(workdir, name));
  }

  /** That of a step goes by its name, so that workers can tell whether a producer has a worker. */
  recordOf(id: string, step?: Job['step']): string {
    return path.join(this.path, digestOf(step?.step ?? id));
  }

  /** False is certain. True may come from another's look. */
  seemsOpen(): boolean {
    const file = path.join(this.path, ENGINE_FILE);
    if (isLocked(file)) return true;
    // A network file system may remember that there was no such name.
    for (const one of [path.dirname(this.path), this.path, file])
      addon().revalidate(Buffer.from(one));
    return isLocked(file);
  }

  async isOpen(): Promise<boolean> {
    for (let look = 0; look < LOOKS_TO_BE_SURE; look++, await sleep(LOOK_MS))
      if (!this.seemsOpen()) return false;
    return true;
  }

  /** No job starts after this, and keepers end those that run. */
  close(): void {
    if (this.#lock !== undefined) fs.closeSync(this.#lock);
    this.#lock = undefined;
    fs.rmSync(path.join(this.path, ENGINE_FILE), { force: true });
  }

  /** Closes it, and removes it once its jobs have ended. Returns those that outlast the patience. */
  async retire(patienceMs: number, onLongWait?: (jobs: string[]) => void): Promise<string[]> {
    this.close();
    const start = performance.now();
    const names = orNothing(() => fs.readdirSync(this.path)) ?? [];
    let records = names.map((name) => path.join(this.path, name));
    const isRunning = (file: string): boolean => isLocked(file) && !readRecord(file).ending;
    const jobs = (): string[] => records.flatMap((file) => readRecord(file).starts.slice(-1));
    for (; (records = records.filter(isRunning)).length > 0; await sleep(LOOK_MS)) {
      const waitedMs = performance.now() - start;
      if (waitedMs > patienceMs) return jobs();
      if (waitedMs < QUIET_MS) continue;
      onLongWait?.(jobs());
      onLongWait = undefined;
    }
    this.remove();
    return [];
  }

  remove(): void {
    orNothing(() => fs.rmSync(this.path, { recursive: true, force: true, maxRetries: 3 }));
    orNothing(() => fs.rmdirSync(path.dirname(this.path)));
  }
}
