// A process that prints a line when it is ready and waits for one, so that its start is not timed.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { createInterface } from 'node:readline';

const running = new Set();
process.on('exit', () => running.forEach((child) => child.kill()));

export class Gated {
  #stderr = '';
  #lines;
  #closed;

  /** Runs Node with `args`. */
  constructor(args, cwd) {
    // With this variable, Node parses certificates at each start and keeps them.
    const env = { ...process.env, NODE_EXTRA_CA_CERTS: undefined };
    this.child = spawn(process.execPath, args, { cwd, env });
    running.add(this.child);
    this.child.stderr.on('data', (text) => (this.#stderr += text));
    this.#lines = createInterface(this.child.stdout)[Symbol.asyncIterator]();
    this.#closed = once(this.child, 'close').finally(() => running.delete(this.child));
  }

  async line() {
    const { value, done } = await this.#lines.next();
    if (!done) return value;
    await this.#closed;
    throw this.#failure();
  }

  /** Lets it go on, and returns the next line that it prints. */
  go() {
    this.child.stdin.write('\n');
    return this.line();
  }

  async end() {
    this.child.stdin.end();
    const [status] = await this.#closed;
    if (status !== 0) throw this.#failure();
  }

  /** So far. Linux counts processor time in hundredths of a second. */
  usage() {
    const read = (file) => fs.readFileSync(`/proc/${this.child.pid}/${file}`, 'utf8');
    const [user, system] = read('stat').split(') ').at(-1).split(' ').slice(11, 13).map(Number);
    const [, kib] = /^VmHWM:\s*(\d+)/m.exec(read('status'));
    return { cpuSeconds: (user + system) / 100, peakMiB: kib / 1024 };
  }

  #failure() {
    return new Error(`${this.child.spawnargs.join(' ')} has failed:\n${this.#stderr}`);
  }
}

/** Calls `work`, and adds to its result what `processes` have used. */
export async function withUsage(processes, work) {
  const before = processes.map((each) => each.usage());
  const result = await work();
  const after = processes.map((each) => each.usage());
  const peaksMiB = after.map(({ peakMiB }) => peakMiB);
  const cpuSeconds = after.map((usage, i) => usage.cpuSeconds - before[i].cpuSeconds);
  return { ...result, peakMiB: Math.max(...peaksMiB), peaksMiB, cpuSeconds };
}
