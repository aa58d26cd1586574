// A `capio-server` of its own, with steps started by hand.
import fs from 'node:fs';
import path from 'node:path';
import { onTestFinished } from 'vitest';
import { Client } from '../../src/client/index.js';
import { runtimeDirectory } from '../../src/protocol/runtime.js';
import { ROOT, type Running, Sandbox } from './cli.js';
import { bashStep, STREAMED } from './workflow.js';

export const SHIM = path.join(ROOT, 'build/Release/libcapio_posix.so');
export const SERVER = path.join(ROOT, 'dist/cli/capio-server.cjs');

let scripts = 0;

function stepFile(box: Sandbox, step: string, body: string): string {
  return bashStep(box, `${++scripts}-${step}`, `cd "$CAPIO_DIR"\n${body}`);
}

/** The arguments of `capio` for a step through `capio exec`. */
export function execArguments(box: Sandbox, step: string, body: string, flags: string[]): string[] {
  const file = stepFile(box, step, body);
  return ['exec', '--app', step, '--dir', box.dir, ...flags, '--', 'bash', file];
}

/** The arguments of `start` for a step with nothing but variables. */
export function bareArguments(
  box: Sandbox,
  step: string,
  body: string,
  variables: NodeJS.ProcessEnv,
): Parameters<Sandbox['start']> {
  const shimmed = { CAPIO_DIR: box.dir, CAPIO_APP_NAME: step, LD_PRELOAD: SHIM, ...variables };
  return ['bash', [stepFile(box, step, body)], shimmed];
}

export class Site extends Sandbox {
  readonly client = new Client({ dir: this.dir, patienceMs: 40_000 });
  readonly runtime: string;
  server!: Running;

  constructor(config: { name: string; [key: string]: unknown } = STREAMED) {
    super(config);
    this.runtime = runtimeDirectory(this.dir, config.name);
    onTestFinished(async () => {
      this.server?.child.kill('SIGKILL');
      await this.server?.done;
      for (const left of [this.runtime, runtimeDirectory(this.dir)]) {
        fs.rmSync(left, { recursive: true, force: true });
      }
    });
  }

  async up(flags: string[] = ['-c', this.config], variables?: NodeJS.ProcessEnv): Promise<this> {
    this.server = this.start(process.execPath, [SERVER, '--dir', this.dir, ...flags], variables);
    await this.client.status();
    return this;
  }

  get log(): string {
    return this.server.stderr;
  }

  /** With `hostPid`, for tests that also run on a `Spread`. */
  nodeOf(): this {
    return this;
  }

  hostPid(pid: number): number {
    return pid;
  }

  async killServer(): Promise<void> {
    this.server.child.kill('SIGKILL');
    await this.server.done;
  }

  /** A step through `capio exec`. */
  exec(step: string, body: string, ...flags: string[]): Running {
    return this.capio(execArguments(this, step, body, flags));
  }

  /** A step with nothing but variables, as upstream's job scripts start them. */
  bare(step: string, body: string, variables: NodeJS.ProcessEnv = {}): Running {
    return this.start(...bareArguments(this, step, body, variables));
  }
}
