// The Kubernetes executor in this process, against the double.
import fs from 'node:fs';
import path from 'node:path';
import { onTestFinished } from 'vitest';
import { jobFor } from '../../../src/engine/command.js';
import type { Executor, Job, RunIdentity } from '../../../src/engine/job.js';
import type { Clock } from '../../../src/executors/k8s/admission.js';
import { openK8sExecutor } from '../../../src/executors/k8s/executor.js';
import { Sandbox } from '../cli.js';
import { type DoubleOptions, KubernetesDouble } from './double.js';

export const RUN = '0123456789ab';

/** It stands still until a test moves it. */
class HandClock implements Clock {
  #now = 0;
  readonly #timers = new Set<{ at: number; call: () => void }>();

  now(): number {
    return this.#now;
  }

  after(ms: number, call: () => void): () => void {
    const timer = { at: this.#now + ms, call };
    this.#timers.add(timer);
    return () => this.#timers.delete(timer);
  }

  /** How long each timer has yet to run. */
  get delays(): number[] {
    return Array.from(this.#timers, ({ at }) => at - this.#now);
  }

  advance(ms: number): void {
    this.#now += ms;
    for (const timer of [...this.#timers])
      if (timer.at <= this.#now && this.#timers.delete(timer)) timer.call();
  }
}

export interface Opening extends Partial<RunIdentity> {
  env?: NodeJS.ProcessEnv;
  jobs?: number;
}

export class Bench extends Sandbox {
  readonly clock = new HandClock();
  readonly warnings: string[] = [];
  readonly printed: string[] = [];
  double!: KubernetesDouble;

  /** The claim of the built-in template is the workflow's directory. */
  static async start(options: DoubleOptions = {}): Promise<Bench> {
    const bench = new Bench();
    const local = { claims: { nfs: bench.dir }, env: { SIDE: bench.side } };
    bench.double = await KubernetesDouble.start({ ...local, ...options });
    return bench;
  }

  /** It is stopped after the test. */
  async open({ env, jobs, ...run }: Opening = {}): Promise<Executor> {
    const executor = await openK8sExecutor({
      run: { id: RUN, isRecovery: false, dir: this.dir, appConfig: {}, ...run },
      jobs,
      env: { HF_VAR_ADMISSION_CONTROLLER: '0', ...this.double.env, ...env },
      clock: this.clock,
      warn: (message) => this.warnings.push(message),
      print: (text) => this.printed.push(text),
    });
    onTestFinished(() => this.whileTimePasses(executor.stop()));
    return executor;
  }

  /** For work that pauses or gives up on the clock. */
  whileTimePasses<T>(work: Promise<T>, stepMs = 1000): Promise<T> {
    const timer = setInterval(() => this.clock.advance(stepMs), 10);
    return work.finally(() => clearInterval(timer));
  }

  /** The first firing of a process with these `executor` settings. */
  job(executor: object, context: object = {}): Job {
    const firing = { name: 'Task', wfname: 'test', workdir: this.dir, procId: 1, firingId: 1 };
    const origin = { ins: [], outs: [], context: { ...firing, executor, ...context } };
    return jobFor('k8sCommand', origin as never);
  }

  put(name: string, text: string | Buffer): void {
    fs.writeFileSync(path.join(this.dir, name), text);
  }

  get(name: string): string {
    return fs.readFileSync(path.join(this.dir, name), 'utf8');
  }
}
