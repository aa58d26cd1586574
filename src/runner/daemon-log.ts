// For those who run capio-server as a program, and hear from it through its log.

/** As pino numbers them. */
export const LOG_LEVEL = { warn: 40, error: 50 };

export interface LogRecord {
  readonly level: number;
  readonly msg: string;
}

/** Any other line is part of a daemon's last words, and is returned without the program's name. */
export function parseLogLine(line: string): LogRecord | string {
  try {
    if (line.startsWith('{')) return JSON.parse(line) as LogRecord;
  } catch {
    // It only began like a record.
  }
  return line.replace(/^capio-server: /, '');
}
