import type { AdmissionController, Clock } from './admission.js';
import { statusOf, withRetries } from './retries.js';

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
 * Creates a Job exactly once, since its name makes it safe to ask again, and tells `admission` how
 * each attempt went. It rejects as `withRetries` does, and has then given the permit back.
 */
export async function createWithRetries(creation: Creation): Promise<'created' | 'existed'> {
  const { name, admission, clock, signal, random } = creation;
  const outcome = await withRetries(() => attempt(creation), clock, signal, {
    onFailure: (willRetry) => admission.createFailed(name, { willRetry }),
    random,
  });
  admission.createSucceeded(name, { existed: outcome === 'existed' });
  return outcome;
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
