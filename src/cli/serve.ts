import { once } from 'node:events';
import path from 'node:path';
import type { Membership } from '../cluster/membership.js';
import {
  formatDiagnostic,
  type LoadedWorkflow,
  loadWorkflow,
  parseWorkflow,
} from '../language/index.js';
import { Daemon, type DaemonOptions, leaveShim } from '../server/index.js';
import { ENDING_SIGNALS } from '../system/signals.js';
import { type ClusterFlags, lostAfterMs, membershipFrom } from './cluster-flags.js';
import { workflowFromEnvironment } from './daemon-client.js';
import { type DaemonFlags, daemonSettings } from './daemon-flags.js';
import { capioDirectory } from './directory.js';
import { daemonLogger, type LogFlags } from './logger.js';
import { UsageError } from './usage-error.js';

/** Upstream's name for a workflow that has none. */
const DEFAULT_NAME = 'CAPIO';
const DYNAMIC = 'dynamic';

export interface ServerFlags extends DaemonFlags, LogFlags, ClusterFlags {
  readonly config?: string | false;
  readonly dir?: string;
  readonly resolvePrefix?: string;
  readonly backend?: string;
  readonly continueOnError?: boolean;
}

interface Started {
  readonly daemon: { stop(): Promise<void> };
  readonly stopped: Promise<unknown>;
}

function load({ config, resolvePrefix }: ServerFlags, dir: string): LoadedWorkflow {
  if (config === undefined)
    throw new UsageError('give a config with -c CONFIG, or say --no-config');
  if (config !== false && config !== DYNAMIC) {
    return loadWorkflow(config, { dir, prefix: resolvePrefix && path.resolve(resolvePrefix) });
  }
  const empty = { name: workflowFromEnvironment() ?? DEFAULT_NAME, IO_Graph: [] };
  return parseWorkflow(JSON.stringify(empty), { file: '--no-config', dir });
}

/** Runs a daemon until `capio stop` or a signal ends it. */
export async function serve(flags: ServerFlags): Promise<void> {
  leaveShim();
  const dir = capioDirectory(flags.dir);
  const { workflow, warnings } = load(flags, dir);
  const settings = daemonSettings(flags, workflow);
  const logger = await daemonLogger(flags);
  for (const warning of warnings) logger.warn(formatDiagnostic(warning));
  if (flags.backend !== undefined)
    logger.warn('--backend has no effect: daemons speak ZeroMQ to each other');
  if (flags.continueOnError)
    logger.warn('--continue-on-error has no effect: the daemon outlives failed steps');

  const options = {
    workflow,
    dir,
    logger,
    resume: flags.for === undefined,
    owner: flags.for,
    dynamic: flags.config === DYNAMIC,
    standalone: true,
    ...settings,
  };
  const configFile = options.dynamic || flags.config === false ? undefined : flags.config;
  const run = { dir, workflow: workflow.name, config: configFile };
  const patienceMs = lostAfterMs(flags);
  const membership = await membershipFrom(flags, run, (message) => logger.warn(message));
  // From here on there are files to clear away, so a signal waits for the start.
  const signalled = new Promise((resolve) => {
    for (const signal of ENDING_SIGNALS) process.once(signal, resolve);
  });
  const { daemon, stopped } = await start(options, membership, patienceMs);
  void signalled.then(() => daemon.stop());
  logger.info({ workflow: workflow.name, dir, pid: process.pid, node: membership?.node }, 'ready');
  await stopped;
  logger.info('stopped');
}

async function start(
  options: DaemonOptions,
  membership: Membership | undefined,
  lostAfterMs: number,
): Promise<Started> {
  if (!membership) {
    const daemon = await Daemon.start(options);
    return { daemon, stopped: once(daemon, 'stopped') };
  }
  if (options.memoryOnly)
    options.logger?.warn('--mem-only has no effect in a cluster: files go to disk');
  const { ClusterDaemon } = await import('../cluster/cluster-daemon.js');
  const daemon = await ClusterDaemon.start({ ...options, membership, lostAfterMs });
  return { daemon, stopped: daemon.stopped };
}
