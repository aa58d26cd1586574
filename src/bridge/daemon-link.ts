// The daemon of a HyperFlow run: one that was there, or one that ends with this process.
import { spawn } from 'node:child_process';
import type { Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client, DaemonError } from '../client/index.js';
import type { Status } from '../protocol/control.js';
import { noticesTo, parseLogLine } from '../runner/daemon-log.js';
import { SERVER } from '../runner/programs.js';
import type { Allocation } from '../runner/slurm/allocation.js';
import { NodeDaemons } from '../runner/slurm/node-daemons.js';

const LOOK_MS = 15;
/** The daemon of a run that was killed needs a moment to end that run's commands. */
const PREDECESSOR_MS = 5000;

export interface LinkOptions {
  readonly dir: string;
  readonly workflow: string;
  readonly configFile: string | undefined;
  readonly external: readonly string[];
  /** Where the commands run, if not on this machine alone. */
  readonly allocation?: Allocation;
  readonly warn: (message: string) => void;
}

export interface DaemonLink {
  readonly client: Client;
  readonly status: Status;
  /** For a daemon of our own: resolves, with its last words, when it has exited. */
  readonly exited?: Promise<string>;
  /** For a daemon of our own. */
  readonly stop?: () => Promise<void>;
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
  const { allocation } = options;
  const nodes = allocation?.nodes.length ?? 1;
  const link = await findOrStart(options, () =>
    allocation && nodes > 1 ? startNodeDaemons(allocation, options) : startDaemon(options),
  );
  const fault = nodes > 1 ? faultOfCluster(link.status, nodes) : undefined;
  if (fault === undefined) return link;
  await link.stop?.();
  link.client.close();
  throw new DaemonError(fault);
}

function faultOfCluster({ cluster, dir, pid }: Status, nodes: number): string | undefined {
  if ((cluster?.size ?? 1) < nodes)
    return `the daemon of ${dir} (process ${pid}) does not serve all ${nodes} nodes of the allocation; \`capio stop\` it`;
  // Functions, later firings and recovery use the files without the shim, which alone moves them.
  return cluster?.directory === 'node-local'
    ? `the nodes do not share ${dir}; put the workflow on a shared file system`
    : undefined;
}

async function findOrStart(
  options: LinkOptions,
  start: () => Promise<DaemonLink | string>,
): Promise<DaemonLink> {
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
      : await start();
    if (typeof outcome !== 'string') return outcome;
    if (performance.now() > deadline || !outcome.includes('already'))
      throw new DaemonError(outcome);
    await sleep(100);
  }
}

function serverFlags({ configFile = 'dynamic', external }: LinkOptions): string[] {
  return [`--config=${configFile}`, ...external.map((step) => `--external=${step}`)];
}

/** A string says why they have not started. */
async function startNodeDaemons(
  allocation: Allocation,
  options: LinkOptions,
): Promise<DaemonLink | string> {
  const { dir, workflow, configFile, warn } = options;
  const daemons = new NodeDaemons(allocation, {
    dir,
    workflow,
    flags: serverFlags(options),
    onLog: noticesTo(warn, configFile),
  });
  try {
    const status = await daemons.formed();
    daemons.unref();
    return { client: daemons.client, status, exited: daemons.exited, stop: () => daemons.stop() };
  } catch (error) {
    await daemons.stop();
    return (error as Error).message;
  }
}

/** A string says why it has not started. */
async function startDaemon(options: LinkOptions): Promise<DaemonLink | string> {
  const { dir, workflow, configFile, warn } = options;
  const flags = [...serverFlags(options), `--dir=${dir}`, `--for=${process.pid}`];
  // Detached, so that Ctrl-C reaches it only through us, after the failure is on record.
  const child = spawn(process.execPath, [SERVER, ...flags], {
    detached: true,
    stdio: ['ignore', 'ignore', 'pipe'],
    env: { ...process.env, CAPIO_WORKFLOW_NAME: workflow },
  });
  const lastWords: string[] = [];
  const notice = noticesTo(warn, configFile);
  createInterface(child.stderr).on('line', (line) => {
    const log = parseLogLine(line);
    if (typeof log === 'string') lastWords.push(log);
    else notice(log);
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
    const client = new Client({ dir, workflow, reuses: true });
    const stop = async (): Promise<void> => {
      if (complaint === undefined) await client.stop().catch(() => undefined);
    };
    return { client, status, exited, stop };
  }
  return complaint;
}
