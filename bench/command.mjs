// Runs a command to its end, and times it.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';

/** With this variable, Node parses certificates at each start and keeps them. */
const environment = { ...process.env, NODE_EXTRA_CA_CERTS: undefined };

const running = new Set();
process.on('exit', () => running.forEach((child) => child.kill()));

/** Starts a process that does not outlive the benchmark. */
export function start([program, ...args], options) {
  const child = spawn(program, args, { ...options, env: { ...environment, ...options?.env } });
  running.add(child);
  return child.on('close', () => running.delete(child));
}

/**
 * Returns what it `printed` and `logged` and its `seconds`, unless it fails.
 * `meanwhile` gets the process, and the command is stopped if that fails.
 */
export async function run(words, { meanwhile, ...options } = {}) {
  const began = performance.now();
  const child = start(words, { stdio: ['ignore', 'pipe', 'pipe'], ...options });
  let [printed, logged] = ['', ''];
  child.stdout.on('data', (text) => (printed += text));
  child.stderr.on('data', (text) => (logged += text));
  const ended = once(child, 'close').then(([status, signal]) => {
    const seconds = (performance.now() - began) / 1000;
    if (status === 0) return { printed, logged, seconds };
    throw new Error(`${words[0]} ended with ${signal ?? status}:\n${logged.slice(-2000)}`);
  });
  const [result] = await Promise.all([ended, meanwhile?.(child)]).finally(() => child.kill());
  return result;
}

export const shell = (command, cwd) => run(['sh', '-c', command], { cwd });

/** As one word of a shell command. */
export const quote = (text) => `'${text.replaceAll("'", `'\\''`)}'`;

export function makeFifo(file) {
  execFileSync('mkfifo', [file]);
  return file;
}
