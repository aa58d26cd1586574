import type { ChildProcess } from 'node:child_process';
import { constants } from 'node:os';
import { getSystemErrorMap } from 'node:util';

export interface Ending {
  /** As a shell would report it. */
  readonly status: number;
  /** Completes "step NAME …". Absent: it ended well. */
  readonly failure?: string;
  readonly started: boolean;
}

/** Calls `start` at once. Never rejects: a command that cannot be spawned has failed. */
export function endingOf(start: () => ChildProcess): Promise<Ending> {
  return new Promise((resolve) => {
    try {
      start()
        .on('error', (error) => resolve(notStarted(error)))
        .on('exit', (status, signal) => resolve(signal ? killed(signal) : exited(status ?? 1)));
    } catch (error) {
      resolve(notStarted(error as Error));
    }
  });
}

function exited(status: number): Ending {
  if (status === 0) return { status, started: true };
  return { status, failure: `exited with status ${status}`, started: true };
}

function killed(signal: NodeJS.Signals): Ending {
  const status = 128 + constants.signals[signal];
  return { status, failure: `was killed by ${signal}`, started: true };
}

function notStarted(error: NodeJS.ErrnoException): Ending {
  const reason = getSystemErrorMap().get(error.errno ?? 0)?.[1] ?? error.message;
  return {
    status: error.code === 'ENOENT' ? 127 : 126,
    failure: `could not be started: ${error.path ? `${error.path}: ` : ''}${reason}`,
    started: false,
  };
}
