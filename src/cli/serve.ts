import { once } from 'node:events';
import { destination, pino } from 'pino';
import { formatDiagnostic, loadWorkflow } from '../language/index.js';
import { Daemon, leaveShim } from '../server/index.js';
import { capioDirectory } from './directory.js';

export interface ServerFlags {
  readonly config: string;
  readonly dir?: string;
}

/** Runs a daemon until `capio stop` or a signal ends it. */
export async function serve(flags: ServerFlags): Promise<void> {
  leaveShim();
  const dir = capioDirectory(flags.dir);
  const { workflow, warnings } = loadWorkflow(flags.config, { dir });
  // Not synchronous: a full pipe must not stall the steps.
  const logger = pino({ base: undefined }, destination({ fd: 2, sync: false }));
  for (const warning of warnings) logger.warn(formatDiagnostic(warning));
  const daemon = await Daemon.start({ workflow, dir, logger, resume: true });
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'])
    process.once(signal, () => void daemon.stop());
  logger.info({ workflow: workflow.name, dir, pid: process.pid }, 'ready');
  await once(daemon, 'stopped');
  logger.info('stopped');
}
