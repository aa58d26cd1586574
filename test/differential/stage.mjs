// A scratch directory for one run of a workflow, and the actors that play in it.
import { execFileSync, spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { createInterface } from 'node:readline';

const AMBIENT = /^(CAPIO_|OMPI_|PMI_|SLURM_|LD_PRELOAD$)/;
export const ENVIRONMENT = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => name === 'CAPIO_RUNTIME_DIR' || !AMBIENT.test(name),
  ),
);

/** Compiles the actor unless these sources have been compiled before, and returns its path. */
export function buildActor() {
  const folder = path.join(import.meta.dirname, 'actor');
  const files = fs.readdirSync(folder).map((name) => path.join(folder, name));
  const hash = createHash('sha256');
  for (const file of files) hash.update(fs.readFileSync(file));
  const actor = path.join(folder, '../../../build', `actor-${hash.digest('hex').slice(0, 12)}`);
  if (fs.existsSync(actor)) return actor;
  const sources = files.filter((file) => file.endsWith('.c'));
  const temporary = `${actor}.${process.pid}`;
  execFileSync(process.env.CC ?? 'cc', ['-std=c11', '-O2', '-o', temporary, ...sources]);
  fs.renameSync(temporary, actor);
  return actor;
}

let actor;

function failureOf(status, signal) {
  if (signal !== 0) return `was killed by signal ${signal}`;
  return status === 0 ? undefined : `exited with status ${status}`;
}

/**
 * @typedef {object} StepOutcome
 * @property {string} [failure] Completes "step NAME …". Absent if it exited 0.
 * @property {Record<string, string>} inputs "saw DIGEST BYTES" or "error ERRNO", by input.
 * @property {string} stderr
 */

export class Stage {
  root = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'capio-differential-')));
  /** CAPIO_DIR. */
  dir = path.join(this.root, 'dir');
  #steps = {};
  #cast;

  constructor({ stale }) {
    actor ??= buildActor();
    fs.mkdirSync(this.dir);
    for (const [name, size] of Object.entries(stale)) {
      const file = path.join(this.dir, name);
      fs.mkdirSync(path.dirname(file), { recursive: true });
      fs.writeFileSync(file, Buffer.alloc(size, 'stale '));
    }
  }

  /**
   * Resolves when the steps and all their children are gone; `onExit` does not wait for those.
   * @param {'one-by-one' | 'at-once'} order
   * @param {{ name: string, plan: string[], delayMs?: number, variables?: object }[]} steps
   */
  async play(order, steps, { onExit, onCue } = {}) {
    const words = steps.flatMap(({ name, plan, delayMs = 0, variables = {} }) => [
      `step ${name} ${delayMs}`,
      ...Object.entries(variables).map(([key, value]) => `set ${key}=${value}`),
      ...plan,
    ]);
    for (const { name } of steps) this.#steps[name] = { inputs: {} };
    this.#cast = spawn(actor, [`--${order}`, ...words], {
      cwd: this.dir,
      env: ENVIRONMENT,
      stdio: ['ignore', 'pipe', 'inherit'],
      detached: true,
    });
    createInterface(this.#cast.stdout).on('line', (line) => {
      const [name, event, ...rest] = line.split(' ');
      const step = this.#steps[name];
      if (event === 'cue') onCue?.();
      if (event === 'input') step.inputs[rest[0]] = rest.slice(1).join(' ');
      if (event !== 'ended') return;
      step.failure = failureOf(...rest.map(Number));
      onExit?.(name, step.failure);
    });
    const [status, signal] = await once(this.#cast, 'close');
    this.#cast = undefined;
    if (status !== 0) throw new Error(`the steps' launcher ended with ${signal ?? status}`);
  }

  /** @returns {Record<string, StepOutcome>} */
  outcomes() {
    const stderrOf = (name) => fs.readFileSync(path.join(this.root, `${name}.stderr`), 'utf8');
    return Object.fromEntries(
      Object.entries(this.#steps).map(([name, step]) => [
        name,
        { ...step, stderr: stderrOf(name) },
      ]),
    );
  }

  /** A digest of each file in CAPIO_DIR. */
  files(dir = this.dir) {
    const digests = {};
    for (const name of fs.readdirSync(dir, { recursive: true })) {
      const file = path.join(dir, name);
      if (fs.statSync(file).isFile())
        digests[name] = createHash('sha1').update(fs.readFileSync(file)).digest('hex');
    }
    return digests;
  }

  remove() {
    if (this.#cast?.exitCode === null) process.kill(-this.#cast.pid, 'SIGKILL');
    fs.rmSync(this.root, { recursive: true, force: true, maxRetries: 5 });
  }
}
