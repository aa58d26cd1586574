import path from 'node:path';
import type { Level, Logger } from 'pino';
import { UsageError } from './usage-error.js';

const LEVELS: readonly Level[] = ['fatal', 'error', 'warn', 'info', 'debug', 'trace'];

export interface LogFlags {
  readonly log?: string;
  readonly logDir?: string;
}

export function wantsLog(): boolean {
  return !!(process.env.CAPIO_LOG_LEVEL || process.env.CAPIO_LOG_DIR);
}

/** A number is upstream's depth of calls to log, with -1 for all. */
function levelOf(text = ''): Level {
  if (/^(-?\d+)?$/.test(text)) return (['info', 'debug'] as const)[Number(text)] ?? 'trace';
  const level = LEVELS.find((name) => name === text.toLowerCase());
  if (level) return level;
  throw new UsageError(
    `CAPIO_LOG_LEVEL is ${JSON.stringify(text)}; use a number or one of ${LEVELS.join(', ')}`,
  );
}

/** To stderr, unless a flag or CAPIO_LOG_DIR names a place. */
export async function daemonLogger({
  log,
  logDir = process.env.CAPIO_LOG_DIR || undefined,
}: LogFlags): Promise<Logger> {
  const { destination, pino } = await import('pino');
  const options = { base: undefined, level: levelOf(process.env.CAPIO_LOG_LEVEL) };
  // Not synchronous: a full pipe must not stall the steps.
  if (log === undefined && logDir === undefined)
    return pino(options, destination({ fd: 2, sync: false }));
  const name = (log ?? 'server').replace(/(\.log)?$/, '.log');
  const file = path.resolve(logDir ?? (name.includes('/') ? '.' : 'capio_logs'), name);
  try {
    // A log that cannot be written any more is no reason to fail a run.
    return pino(
      options,
      destination({ dest: file, mkdir: true, sync: true }).on('error', () => undefined),
    );
  } catch (error) {
    throw new UsageError(`cannot write the log ${file} (${(error as NodeJS.ErrnoException).code})`);
  }
}
