import { setMaxListeners } from 'node:events';
import type { AdmissionController, Clock } from './admission.js';

const FIRST_BACKOFF_MS = 250;
const LONGEST_BACKOFF_MS = 4000;
/** An API server that refuses one create for so long will not change its mind. */
const PATIENCE_MS = 600_000;

/** No answer came, so the Job may or may not exist. Its name makes it safe to ask again. */
const NO_ANSWER =
  /^(ECONN(RESET|REFUSED|ABORTED)|EPIPE|ETIMEDOUT|EAI_AGAIN|E(HOST|NET)UNREACH|ERR_STREAM_PREMATURE_CLOSE)$/;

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

export interface Creation {
  /** The Job's name, for which `admission` has given a permit. */
  readonly name: string;
  /** Sends the request once. Rejects with the client's own error. */
  readonly create: () => Promise<unknown>;
  /**
   * Called when a Job of this name exists. False, as for one that is being deleted, means to try
   * again. What it throws counts as an error of `create`. Default: the name proves that it is ours.
   */
  readonly adopt?: () => Promise<boolean>;
  readonly admission: Pick<AdmissionController, 'createSucceeded' | 'createFailed'>;
  readonly clock: Clock;
  /** Ends the pauses. A request that is under way is awaited, so that its Job can be deleted. */
  readonly signal?: AbortSignal;
  readonly random?: () => number;
}

/**
 * Creates a Job exactly once, and tells `admission` how each attempt went. It tries again after
 * 409, 429, 5xx or no answer, for ten minutes. Otherwise it gives the permit back, and rejects with
 * the last error as it came, or with the signal's reason.
 */
export async function createWithRetries(creation: Creation): Promise<'created' | 'existed'> {
  const { name, admission, clock, signal, random = Math.random } = creation;
  const deadline = clock.now() + PATIENCE_MS;
  for (let failures = 0; ; failures++) {
    try {
      signal?.throwIfAborted();
      const outcome = await attempt(creation);
      admission.createSucceeded(name, { existed: outcome === 'existed' });
      return outcome;
    } catch (error) {
      const delay = retryAfter(error) ?? backoff(failures, random);
      const willRetry = isTransient(error) && clock.now() + delay <= deadline;
      admission.createFailed(name, { willRetry });
      if (!willRetry) throw error;
      await pause(clock, delay, signal);
    }
  }
}

async function attempt({ name, create, adopt }: Creation): Promise<'created' | 'existed'> {
  try {
    await create();
    return 'created';
  } catch (error) {
    const { reason, details } = statusOf(error);
    const exists = reason === 'AlreadyExists' && (details?.name ?? name) === name;
    if (exists && ((await adopt?.()) ?? true)) return 'existed';
    throw error;
  }
}

const refusalOf = (error: unknown): Refusal => error ?? {};

function statusOf(error: unknown): Status {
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
