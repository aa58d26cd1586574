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

/**
 * Passes on what daemons log as warnings, each once, since every node may say the same. Those about
 * `config` are left out: whoever starts a daemon has loaded it first.
 */
export function noticesTo(
  say: (message: string) => void,
  config: string | undefined,
): (record: LogRecord) => void {
  const said = new Set<string>();
  return ({ level, msg }) => {
    const isOfConfig = config !== undefined && msg.startsWith(`${config}:`);
    if (level !== LOG_LEVEL.warn || isOfConfig || said.has(msg)) return;
    said.add(msg);
    say(msg);
  };
}
