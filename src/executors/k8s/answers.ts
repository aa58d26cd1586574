// How long the API server may take, and what its errors carry.

export const ANSWER_MS = 30_000;
export const UNAUTHORIZED = 401;

/** An HTTP status, or the code of a connection's error. */
export function codeOf(error: unknown): number | string | undefined {
  return (error as { code?: number | string } | undefined)?.code;
}

export const noAnswer = (): Error =>
  Object.assign(new Error(`no answer in ${ANSWER_MS / 1000} s`), { code: 'ETIMEDOUT' });
