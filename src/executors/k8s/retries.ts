// When a request to the API server is sent again.
import { setMaxListeners } from 'node:events';
import type { Clock } from './admission.js';

const FIRST_BACKOFF_MS = 250;
const LONGEST_BACKOFF_MS = 4000;
/** An API server that refuses one request for so long will not change its mind. */
const PATIENCE_MS = 600_000;

/** No answer came, so the request may or may not have taken effect. */
const NO_ANSWER =
  /^(ECONN(RESET|REFUSED|ABORTED)|EPIPE|ETIMEDOUT|EAI_AGAIN|ENOTFOUND|E(HOST|NET)(UNREACH|DOWN)|EADDRNOTAVAIL|EMFILE|ERR_STREAM_PREMATURE_CLOSE)$/;

/** The client's ApiException, or an error of the connection. */
interface Refusal {
  readonly code?: number | string;
  /** A Status, parsed or as text. */
  readonly body?: unknown;
  readonly headers?: Readonly<Record<string, string | undefined>>;
}

interface Status {
  readonly reason?: string;
  readonly details?: { readonly name?: string; readonly retryAfterSeconds?: number };
}

export interface RetryHooks {
  readonly onFailure?: (willRetry: boolean) => void;
  readonly random?: () => number;
}

/**
 * For a request that is safe to repeat. It tries again after 409, 429, 5xx or no answer, for ten
 * minutes. Otherwise it rejects with the last error as it came, or with the signal's reason.
 */
export async function withRetries<T>(
  request: () => Promise<T>,
  clock: Clock,
  signal?: AbortSignal,
  { onFailure, random = Math.random }: RetryHooks = {},
): Promise<T> {
  const deadline = clock.now() + PATIENCE_MS;
  for (let failures = 0; ; failures++) {
    try {
      signal?.throwIfAborted();
      return await request();
    } catch (error) {
      const delay = retryAfter(error) ?? backoff(failures, random);
      const willRetry = isTransient(error) && clock.now() + delay <= deadline;
      onFailure?.(willRetry);
      if (!willRetry) throw error;
      await pause(clock, delay, signal);
    }
  }
}

const refusalOf = (error: unknown): Refusal => error ?? {};

export function statusOf(error: unknown): Status {
  const { body } = refusalOf(error);
  try {
    return ((typeof body === 'string' ? JSON.parse(body) : body) as Status | undefined) ?? {};
  } catch {
    return {}; // A proxy's own page.
  }
}

function isTransient(error: unknown): boolean {
  const { code } = refusalOf(error);
  if (typeof code === 'number') return code === 409 || code === 429 || code >= 500;
  return NO_ANSWER.test(code ?? '');
}

/** Kubernetes gives whole seconds. Zero would make a busy loop. */
function retryAfter(error: unknown): number | undefined {
  const header = refusalOf(error).headers?.['retry-after'];
  const seconds = Number(header ?? statusOf(error).details?.retryAfterSeconds);
  return seconds > 0 ? seconds * 1000 : undefined;
}

/** Doubles, and is spread over the upper half of its range, so that refused Jobs part company. */
function backoff(failures: number, random: () => number): number {
  const most = Math.min(LONGEST_BACKOFF_MS, FIRST_BACKOFF_MS * 2 ** (failures + 1));
  return (most / 2) * (1 + random());
}

/** Resolves early if the signal is aborted. */
function pause(clock: Clock, ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal?.aborted) return resolve();
    const end = (): void => {
      cancel();
      signal?.removeEventListener('abort', end);
      resolve();
    };
    const cancel = clock.after(ms, end);
    // A whole window of Jobs may pause on one signal.
    if (signal) setMaxListeners(0, signal);
    signal?.addEventListener('abort', end);
  });
}
