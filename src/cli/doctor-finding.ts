/** One line of `capio doctor`. */
export interface Finding {
  /** With a warning, workflows give the right bytes, but are slower or must be smaller. */
  readonly verdict: 'ok' | 'warning' | 'broken' | 'skipped';
  readonly subject: string;
  readonly text: string;
  readonly fix?: string;
}

export function ok(subject: string, text: string): Finding {
  return { verdict: 'ok', subject, text };
}

export function warning(subject: string, text: string, fix: string): Finding {
  return { verdict: 'warning', subject, text, fix };
}

export function broken(subject: string, text: string, fix: string): Finding {
  return { verdict: 'broken', subject, text, fix };
}

export function skipped(subject: string): Finding {
  return { verdict: 'skipped', subject, text: 'until the above is mended' };
}

export function messageOf(error: unknown): string {
  return (error as Error).message.split('\nRequire stack:')[0] ?? '';
}
