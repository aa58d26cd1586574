import type { Clock } from './admission.js';
import { createWithRetries } from './create.js';

const UNGATED = { createSucceeded: () => undefined, createFailed: () => undefined };

/** Any request that is safe to repeat, by the rules of a create. */
export async function withRetries<T>(
  request: () => Promise<T>,
  clock: Clock,
  signal: AbortSignal,
): Promise<T> {
  let result!: T;
  const create = async (): Promise<T> => (result = await request());
  await createWithRetries({ name: '', create, admission: UNGATED, clock, signal });
  return result;
}
