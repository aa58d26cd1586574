export interface Diagnostic {
  readonly severity: 'error' | 'warning';
  readonly file: string;
  /** Counted from 1. Both are absent when the fault is in the file as a whole. */
  readonly line?: number;
  readonly column?: number;
  /** What is wrong, then the likely fix. */
  readonly message: string;
}

export function formatDiagnostic({ severity, file, line, column, message }: Diagnostic): string {
  const place = line === undefined ? file : `${file}:${line}:${column}`;
  return `${place}: ${severity === 'warning' ? 'warning: ' : ''}${message}`;
}

/** A config that cannot be used. The message has every error, one a line. */
export class ConfigError extends Error {
  override readonly name = 'ConfigError';

  constructor(readonly diagnostics: readonly Diagnostic[]) {
    super(diagnostics.map(formatDiagnostic).join('\n'));
  }
}

/** For a fault in a file, or a setting, as a whole. */
export function fileError(file: string, message: string): ConfigError {
  return new ConfigError([{ severity: 'error', file, message }]);
}

const MAX_QUOTED = 120;

/** A value from the config, fit for a message of one line. */
export function quote(text: string): string {
  return JSON.stringify(text.length > MAX_QUOTED ? `${text.slice(0, MAX_QUOTED)}…` : text);
}

const MAX_REPORTED = 100;

interface Finding {
  readonly offset: number;
  readonly message: string;
}

/** Collects what is wrong with one config, by offset into its text. */
export class Report {
  private readonly errors = new Map<string, Finding>();
  private readonly warned = new Map<string, Finding>();
  private hasMoreWarnings = false;

  constructor(
    private readonly file: string,
    private readonly text: string,
  ) {}

  error(offset: number, message: string): void {
    if (this.errors.size === MAX_REPORTED) {
      throw new ConfigError([...this.locate('error', this.errors), this.more('error')]);
    }
    this.errors.set(`${offset} ${message}`, { offset, message });
  }

  /** An error after which reading cannot go on. */
  fail(offset: number, message: string): never {
    this.error(offset, message);
    throw new ConfigError(this.locate('error', this.errors));
  }

  warn(offset: number, message: string): void {
    if (this.warned.size === MAX_REPORTED) this.hasMoreWarnings = true;
    else this.warned.set(`${offset} ${message}`, { offset, message });
  }

  /** Throws if there were errors, and otherwise returns the warnings. */
  conclude(): Diagnostic[] {
    if (this.errors.size > 0) throw new ConfigError(this.locate('error', this.errors));
    const warnings = this.locate('warning', this.warned);
    return this.hasMoreWarnings ? [...warnings, this.more('warning')] : warnings;
  }

  private more(severity: Diagnostic['severity']): Diagnostic {
    const message = `there are more than these ${MAX_REPORTED} ${severity}s; fix them to see the rest`;
    return { severity, file: this.file, message };
  }

  private locate(severity: Diagnostic['severity'], findings: Map<string, Finding>): Diagnostic[] {
    const lineBreaks = this.text.matchAll(/\r\n|\r|\n/g);
    let next = lineBreaks.next();
    let line = 1;
    let lineStart = 0;
    return [...findings.values()]
      .sort((a, b) => a.offset - b.offset)
      .map(({ offset, message }) => {
        for (; !next.done && next.value.index < offset; next = lineBreaks.next()) {
          line++;
          lineStart = next.value.index + next.value[0].length;
        }
        return { severity, file: this.file, line, column: offset - lineStart + 1, message };
      });
  }
}
