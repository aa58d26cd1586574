// A `capio-server` of its own, with steps started by hand.
import fs from 'node:fs';
import path from 'node:path';
import { onTestFinished } from 'vitest';
import { Client } from '../../src/client/index.js';
import { runtimeDirectory } from '../../src/protocol/runtime.js';
import { ROOT, type Running, Sandbox } from './cli.js';
import { bashStep, STREAMED } from './workflow.js';

export const SHIM = path.join(ROOT, 'build/Release/libcapio_posix.so');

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
    const server = path.join(ROOT, 'dist/cli/capio-server.js');
    this.server = this.start(process.execPath, [server, '--dir', this.dir, ...flags], variables);
    await this.client.status();
    return this;
  }

  async killServer(): Promise<void> {
    this.server.child.kill('SIGKILL');
    await this.server.done;
  }

  /** A step through `capio exec`. */
  exec(step: string, body: string, ...flags: string[]): Running {
    const file = bashStep(this, `${step}-${++scripts}`, `cd "$CAPIO_DIR"\n${body}`);
    return this.capio(['exec', '--app', step, '--dir', this.dir, ...flags, '--', 'bash', file]);
  }

  /** A step with nothing but variables, as upstream's job scripts start them. */
  bare(step: string, body: string, variables: NodeJS.ProcessEnv = {}): Running {
    const file = bashStep(this, `${step}-${++scripts}`, `cd "$CAPIO_DIR"\n${body}`);
    return this.start('bash', [file], {
      CAPIO_DIR: this.dir,
      CAPIO_APP_NAME: step,
      LD_PRELOAD: SHIM,
      ...variables,
    });
  }
}

let scripts = 0;
