import { once } from 'node:events';
import path from 'node:path';
import {
  formatDiagnostic,
  type LoadedWorkflow,
  loadWorkflow,
  parseWorkflow,
} from '../language/index.js';
import { Daemon, leaveShim } from '../server/index.js';
import { workflowFromEnvironment } from './daemon-client.js';
import { type DaemonFlags, daemonSettings } from './daemon-flags.js';
import { capioDirectory } from './directory.js';
import { daemonLogger, type LogFlags } from './logger.js';
import { UsageError } from './usage-error.js';

/** Upstream's name for a workflow that has none. */
const DEFAULT_NAME = 'CAPIO';
const DYNAMIC = 'dynamic';

export interface ServerFlags extends DaemonFlags, LogFlags {
  readonly config?: string | false;
  readonly dir?: string;
  readonly resolvePrefix?: string;
  readonly backend?: string;
  readonly for?: number;
  readonly continueOnError?: boolean;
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
    logger.warn('--backend has no effect: this daemon serves its own node');
  if (flags.continueOnError)
    logger.warn('--continue-on-error has no effect: the daemon outlives failed steps');

  const daemon = await Daemon.start({
    workflow,
    dir,
    logger,
    resume: flags.for === undefined,
    owner: flags.for,
    dynamic: flags.config === DYNAMIC,
    standalone: true,
    ...settings,
  });
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'])
    process.once(signal, () => void daemon.stop());
  logger.info({ workflow: workflow.name, dir, pid: process.pid }, 'ready');
  await once(daemon, 'stopped');
  logger.info('stopped');
}
