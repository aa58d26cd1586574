// Starts the built `capio` command in a scratch directory that is removed after the test.
import { spawn, type ChildProcess } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, vi } from 'vitest';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const CAPIO = path.join(ROOT, 'dist/cli/capio.cjs');

/** For step commands: `signal X` and `await X` order events; `publish X PID` shares a pid. */
const PRELUDE = `signal() { : > "$SIDE/$1"; }
await() { until [ -e "$SIDE/$1" ]; do [ -d "$SIDE" ] || exit 9; sleep 0.02; done; }
publish() { echo "$2" > "$SIDE/$1.tmp"; mv "$SIDE/$1.tmp" "$SIDE/$1"; }
`;
const AMBIENT = /^(CAPIO_|OMPI_|PMI_|SLURM_)/;

export const WRITER_READER = {
  name: 'pair',
  IO_Graph: [
    {
      name: 'writer',
      output_stream: ['f'],
      streaming: [{ name: ['f'], committed: 'on_close', mode: 'no_update' }],
    },
    { name: 'reader', input_stream: ['f'] },
  ],
};

export function independentSteps(...names: string[]): object {
  return { name: 'apart', IO_Graph: names.map((name) => ({ name })) };
}

export function script(body: string): string {
  return PRELUDE + body;
}

export function eventually<T>(check: () => T | Promise<T>): Promise<T> {
  return vi.waitFor(check, { timeout: 40_000, interval: 20 });
}

/** The state letter of /proc/PID/stat; undefined once the process is dead. */
export function processState(pid: number): string | undefined {
  try {
    return /\) ([^ZX]) [^)]*$/.exec(fs.readFileSync(`/proc/${pid}/stat`, 'utf8'))?.[1];
  } catch {
    return undefined;
  }
}

export class Running {
  readonly child: ChildProcess;
  readonly done: Promise<{ status: number | null; stdout: string; stderr: string }>;
  stdout = '';
  stderr = '';

  constructor(child: ChildProcess) {
    this.child = child;
    child.stdout?.setEncoding('utf8').on('data', (text: string) => (this.stdout += text));
    child.stderr?.setEncoding('utf8').on('data', (text: string) => (this.stderr += text));
    this.done = new Promise((resolve) => {
      child.on('close', (status) => resolve({ status, stdout: this.stdout, stderr: this.stderr }));
    });
    onTestFinished(() => {
      child.kill('SIGTERM');
      child.kill('SIGCONT');
    });
  }
}

export class Sandbox {
  readonly root = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'capio-cli-')));
  /** CAPIO_DIR. */
  readonly dir = path.join(this.root, 'dir');
  /** Outside CAPIO_DIR, and $SIDE to the steps. */
  readonly side = path.join(this.root, 'side');
  readonly config = path.join(this.side, 'capio.json');

  constructor(config: object = WRITER_READER) {
    fs.mkdirSync(this.dir);
    fs.mkdirSync(this.side);
    fs.writeFileSync(this.config, JSON.stringify(config));
    onTestFinished(() => fs.rmSync(this.root, { recursive: true, force: true, maxRetries: 5 }));
  }

  /** The `dir` by which a `Client` in this process finds the daemon. */
  get clientDir(): string {
    return this.dir;
  }

  /** In a session of its own, so that it makes no difference whether the tests have a terminal. */
  start(program: string, args: string[], variables: NodeJS.ProcessEnv = {}): Running {
    const clean = Object.entries(process.env).filter(([name]) => !AMBIENT.test(name));
    const env = { ...Object.fromEntries(clean), LC_ALL: 'C', SIDE: this.side, ...variables };
    return new Running(spawn(program, args, { cwd: this.root, env, detached: true }));
  }

  capio(args: string[], variables?: NodeJS.ProcessEnv): Running {
    return this.start(process.execPath, [CAPIO, ...args], variables);
  }

  run(steps: Record<string, string>, ...flags: string[]): Running {
    return this.capio([...this.runArguments(steps), ...flags]);
  }

  runArguments(steps: Record<string, string>): string[] {
    const flags = Object.entries(steps).map(([name, body]) => `--step=${name}=${script(body)}`);
    return ['run', this.config, '--dir', this.dir, ...flags];
  }

  /** Starts a daemon with no steps of its own. */
  serve(): Running {
    const server = path.join(ROOT, 'dist/cli/capio-server.cjs');
    return this.start(process.execPath, [server, '-c', this.config, '--dir', this.dir]);
  }

  write(name: string, content: string | Buffer = ''): void {
    fs.writeFileSync(path.join(this.side, name), content);
  }

  has(name: string): boolean {
    return fs.existsSync(path.join(this.side, name));
  }

  read(name: string): string {
    return fs.readFileSync(path.join(this.side, name), 'utf8');
  }

  async await(name: string): Promise<string> {
    await eventually(() => expect(this.has(name), `a step signals "${name}"`).toBe(true));
    return this.read(name);
  }

  async pid(name: string): Promise<number> {
    return Number(await this.await(name));
  }
}
