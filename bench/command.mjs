// Runs a command to its end, and times it.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import path from 'node:path';

/** With this variable, Node parses certificates at each start and keeps them. */
const environment = { ...process.env, NODE_EXTRA_CA_CERTS: undefined };

const stops = new Set();
process.on('exit', () => stops.forEach((stop) => stop()));

/** Starts a process that does not outlive the benchmark. */
export function start([program, ...args], { env, killSignal, ...options }) {
  const child = spawn(program, args, { ...options, env: { ...environment, ...env } });
  const stop = () => child.kill(killSignal);
  stops.add(stop);
  return child.on('close', () => stops.delete(stop));
}

async function failAfter(seconds, child) {
  await once(child, 'close', { signal: AbortSignal.timeout(seconds * 1000) }).catch((error) => {
    throw error.name === 'AbortError' ? new Error(`it did not end within ${seconds} s`) : error;
  });
}

/**
 * Returns what it `printed` and `logged` and its `seconds`, unless it fails.
 * `meanwhile` gets the process, and the command is stopped if that fails.
 */
export async function run(words, { meanwhile, limitSeconds, ...options } = {}) {
  const began = performance.now();
  const child = start(words, { stdio: ['ignore', 'pipe', 'pipe'], ...options });
  let [printed, logged] = ['', ''];
  child.stdout.on('data', (text) => (printed += text));
  child.stderr.on('data', (text) => (logged += text));
  const ended = once(child, 'close').then(([status, signal]) => {
    const seconds = (performance.now() - began) / 1000;
    if (status === 0) return { printed, logged, seconds };
    const lines = [...new Set(logged.trim().split('\n'))];
    const name = path.basename(words[0]);
    throw new Error(`${name} ended with ${signal ?? status}:\n${lines.join('\n').slice(-2000)}`);
  });
  try {
    await Promise.all([ended, meanwhile?.(child), limitSeconds && failAfter(limitSeconds, child)]);
    return await ended;
  } catch (error) {
    child.kill(options.killSignal);
    await Promise.allSettled([ended]);
    throw error;
  }
}

export const shell = (command, cwd) => run(['sh', '-c', command], { cwd });

/** As one word of a shell command. */
export const quote = (text) => `'${text.replaceAll("'", `'\\''`)}'`;

export function makeFifo(file) {
  execFileSync('mkfifo', [file]);
  return file;
}
