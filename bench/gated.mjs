// A process that prints a line when it is ready and waits for one, so that its start is not timed.
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { start } from './command.mjs';
import { cpuSecondsOf, peakMiBOf } from './processes.mjs';

export class Gated {
  #stderr = '';
  #lines;
  #closed;

  /** Runs Node with `args`. */
  constructor(args, cwd) {
    this.child = start([process.execPath, ...args], { cwd });
    this.child.stderr.on('data', (text) => (this.#stderr += text));
    this.#lines = createInterface(this.child.stdout)[Symbol.asyncIterator]();
    this.#closed = once(this.child, 'close');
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

  usage() {
    return { cpuSeconds: cpuSecondsOf(this.child.pid), peakMiB: peakMiBOf(this.child.pid) };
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
