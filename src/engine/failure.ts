import { inspect } from 'node:util';
import { labelOf } from './model.js';
import type { Firing } from './network.js';

/** A run that has failed. The message names the process and the firing, where there is one. */
export class WorkflowFailure extends Error {
  override readonly name = 'WorkflowFailure';
}

const OWN_CODE = new URL('..', import.meta.url).pathname;

/** The message, and the one place in the user's code that it comes from. */
export function describeError(error: unknown): string {
  if (!(error instanceof Error)) return typeof error === 'string' ? error : inspect(error);
  const places = Array.from(
    (error.stack ?? '').matchAll(/(?:^|\(|at |file:\/\/)(\/[^\n()]*?:\d+)(?::\d+)?\)?$/gm),
    (match) => match[1],
  );
  const place = places.find((candidate) => !candidate?.startsWith(OWN_CODE));
  const [message] = error.message.split('\nRequire stack:');
  return place === undefined ? `${message}` : `${message} (${place})`;
}

export function nameOf({ process, id }: Firing): string {
  return `${labelOf(process)}, firing ${id}`;
}

export function failureOf(firing: Firing | undefined, cause: unknown): WorkflowFailure {
  return new WorkflowFailure(`${firing ? `${nameOf(firing)}: ` : ''}${describeError(cause)}`, {
    cause,
  });
}
