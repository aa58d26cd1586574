// The daemon of a HyperFlow run: one that was there, or one that ends with this process.
import { spawn } from 'node:child_process';
import type { Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Client, DaemonError } from '../client/index.js';
import type { Status } from '../protocol/control.js';

const SERVER = fileURLToPath(new URL('../../dist/cli/capio-server.js', import.meta.url));
const LOOK_MS = 15;
/** The daemon of a run that was killed needs a moment to end that run's commands. */
const PREDECESSOR_MS = 5000;
const PINO_WARN = 40;

export interface LinkOptions {
  readonly dir: string;
  readonly workflow: string;
  readonly configFile: string | undefined;
  readonly external: readonly string[];
  readonly warn: (message: string) => void;
}

export interface DaemonLink {
  readonly client: Client;
  readonly status: Status;
  /** For a daemon of our own: resolves, with its last words, when it has exited. */
  readonly exited?: Promise<string>;
}

async function statusOf(dir: string, workflow?: string): Promise<Status | undefined> {
  const client = new Client({ dir, workflow, patienceMs: 0 });
  return client.status().catch(() => undefined);
}

async function findRunning({
  dir,
  workflow,
  configFile,
}: LinkOptions): Promise<Status | undefined> {
  const named = await statusOf(dir, workflow);
  const first = named ? undefined : await statusOf(dir);
  return named ?? (first?.dynamic || configFile === undefined ? first : undefined);
}

export async function linkToDaemon(options: LinkOptions): Promise<DaemonLink> {
  const { dir } = options;
  const deadline = performance.now() + PREDECESSOR_MS;
  for (;;) {
    const running = await findRunning(options);
    if (running && running.owner === undefined)
      return {
        client: new Client({ dir, workflow: running.workflow, reuses: true }),
        status: running,
      };
    const outcome = running
      ? `process ${running.owner} already runs a workflow in ${dir}; wait for it, or end it`
      : await startDaemon(options);
    if (typeof outcome !== 'string') return outcome;
    if (performance.now() > deadline || !outcome.includes('already'))
      throw new DaemonError(outcome);
    await sleep(100);
  }
}

/** A string says why it has not started. */
async function startDaemon(options: LinkOptions): Promise<DaemonLink | string> {
  const { dir, workflow, configFile = 'dynamic', external, warn } = options;
  const flags = [`--config=${configFile}`, `--dir=${dir}`, `--for=${process.pid}`];
  // Detached, so that Ctrl-C reaches it only through us, after the failure is on record.
  const child = spawn(
    process.execPath,
    [SERVER, ...flags, ...external.map((step) => `--external=${step}`)],
    {
      detached: true,
      stdio: ['ignore', 'ignore', 'pipe'],
      env: { ...process.env, CAPIO_WORKFLOW_NAME: workflow },
    },
  );
  const lastWords: string[] = [];
  createInterface(child.stderr).on('line', (line) => {
    const log = parseLog(line);
    if (!log) lastWords.push(line.replace(/^capio-server: /, ''));
    else if (log.level >= PINO_WARN) warn(log.msg);
  });
  let complaint: string | undefined;
  const exited = new Promise<string>((resolve) => {
    child.on('error', (error) => lastWords.push(error.message));
    child.on('close', (status, signal) =>
      resolve((complaint = lastWords.join('\n') || `the daemon ended (${signal ?? status})`)),
    );
  });
  for (; complaint === undefined; await sleep(LOOK_MS)) {
    const status = await statusOf(dir, workflow);
    if (status?.pid !== child.pid || !status) continue;
    // Or a function that never calls back would go unnoticed.
    child.unref();
    (child.stderr as Socket).unref();
    return { client: new Client({ dir, workflow, reuses: true }), status, exited };
  }
  return complaint;
}

function parseLog(line: string): { level: number; msg: string } | undefined {
  try {
    return line.startsWith('{') ? (JSON.parse(line) as { level: number; msg: string }) : undefined;
  } catch {
    return undefined;
  }
}
