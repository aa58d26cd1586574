// A worker's jobs, each under a keeper. One that was delivered before is not run beside itself.
import { type ChildProcess, spawn } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { JobFailure } from '../../engine/job.js';
import { type Ending, endingOf } from '../../runner/ending.js';
import { AMQP_KEEPER } from '../../runner/programs.js';
import { orNothing } from '../../system/or-nothing.js';
import { quote } from '../../text/diagnostics.js';
import { SlottedExecutor } from '../slotted.js';
import { type Before, undo } from '../undo.js';
import { readRecord } from './job-record.js';
import { tryLock } from './lock.js';
import type { Order } from './messages.js';
import { RunDirectory } from './run-directory.js';
import { checkDaemon } from './steps.js';

const LOOK_MS = 100;
/** A job may be what kills its workers. */
const MOST_STARTS = 3;

export function directoryOf({ cwd, run, replyTo }: Order): RunDirectory {
  return run === undefined ? RunDirectory.ofStranger(cwd, replyTo) : new RunDirectory(cwd, run);
}

function recordOf(order: Order): string {
  return directoryOf(order).recordOf(order.id, order.step);
}

export function refusal(reason: string): Ending {
  return { status: 126, failure: `was not run: ${reason}`, started: false };
}

export class Keepers extends SlottedExecutor {
  readonly #running = new Map<ChildProcess, Promise<Ending>>();
  readonly #endings = new WeakMap<Order, Ending>();
  #isDraining = false;

  constructor(
    slots: number,
    private readonly say: (message: string) => void,
  ) {
    super(slots);
  }

  /** Undefined if it is left to another worker. */
  async attend(order: Order): Promise<Ending | undefined> {
    try {
      // What has ended needs no slot.
      const { ending } = readRecord(recordOf(order));
      if (!ending) await this.run(order);
      return ending ?? this.#endings.get(order);
    } catch (error) {
      return this.#isDraining ? undefined : refusal((error as Error).message);
    }
  }

  /** Lets the jobs that run go on, and starts no others. */
  drain(): void {
    this.#isDraining = true;
    super.lend(Infinity);
  }

  override lend(slots: number): void {
    if (!this.#isDraining) super.lend(slots);
  }

  protected async endJobs(): Promise<void> {
    for (const keeper of this.#running.keys()) keeper.kill('SIGTERM');
    await Promise.all(this.#running.values());
  }

  protected async execute(order: Order): Promise<void> {
    const record = recordOf(order);
    for (let isReported = false; ;) {
      const { ending, starts } = readRecord(record);
      if (ending) return void this.#endings.set(order, ending);
      if (this.#isDraining) return;
      checkDirectory(order);
      if (order.run === undefined) fs.mkdirSync(directoryOf(order).path, { recursive: true });
      const lock = tryLock(record, 'a');
      if (lock !== undefined) {
        await this.#start(order, record, lock);
        continue;
      }
      if (starts.length > 0 && !isReported) {
        this.say(`${starts.at(-1)} is already running; waiting for its end`);
        isReported = true;
      }
      await sleep(LOOK_MS);
    }
  }

  /** Gives the lock to a keeper, and resolves when that has exited. */
  async #start(order: Order, record: string, lock: number): Promise<void> {
    const earlier = readRecord(record);
    let exit: Promise<Ending>;
    try {
      if (earlier.ending) return;
      await checkMayStart(order, earlier.starts.length);
      if (this.#isDraining) return;
      if (earlier.starts.length > 0)
        this.say(`${earlier.starts.at(-1)} was cut off; running it again`);
      if (earlier.before) takeBackOutputs(order, earlier.before);
      exit = this.#spawnKeeper(order, lock);
    } finally {
      fs.closeSync(lock);
    }
    const { failure } = await exit;
    const { ending, starts } = readRecord(record);
    // Or we would try for ever.
    if (failure !== undefined && !ending && starts.length === earlier.starts.length)
      throw new JobFailure(`its keeper ${failure}`);
  }

  async #spawnKeeper(order: Order, lock: number): Promise<Ending> {
    let keeper: ChildProcess | undefined;
    const exit = endingOf(() => {
      keeper = spawn(process.execPath, [AMQP_KEEPER], {
        detached: true,
        stdio: ['pipe', 1, 2, lock],
      });
      keeper.stdin?.on('error', () => undefined).end(JSON.stringify(order));
      return keeper;
    });
    if (keeper) this.#running.set(keeper, exit);
    await exit;
    if (keeper) this.#running.delete(keeper);
    return exit;
  }
}

/** With the lock held: only then is a run that is still open sure to wait for the job. */
async function checkMayStart(order: Order, starts: number): Promise<void> {
  checkDirectory(order);
  if (order.once && starts > 0)
    throw new JobFailure(
      'it was cut off with its first worker, and cannot take back what it has streamed or appended',
    );
  if (starts >= MOST_STARTS)
    throw new JobFailure(
      `it was cut off ${starts} times; see whether it exhausts its workers' memory`,
    );
  if (order.step) await checkDaemon(order.step, order.cwd);
}

/** Or a job that appends would do so twice. A directory may hold other jobs' files too. */
function takeBackOutputs({ cwd, inputs, outputs }: Order, before: Before): void {
  for (const name of outputs) {
    const isFile = orNothing(() => fs.statSync(path.join(cwd, name)).isFile());
    if (isFile && !undo(cwd, before, name) && inputs.includes(name))
      throw new JobFailure(`it was cut off after it had changed its input ${quote(name)}`);
  }
}

function checkDirectory(order: Order): void {
  const { cwd, run } = order;
  if (!fs.existsSync(cwd))
    throw new JobFailure(`there is no ${cwd}; give the worker the workflow's directory with --dir`);
  if (run !== undefined && !directoryOf(order).seemsOpen())
    throw new JobFailure(
      `its run is over, or this worker does not share ${cwd}, and its locks, with the engine`,
    );
}
