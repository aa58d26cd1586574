// The part of the client that the library exports. It loads ZeroMQ only when it is used.
import { realpathSync } from 'node:fs';
import type { ReadinessEvent } from '../protocol/control.js';
import type { Client } from './index.js';

export interface DaemonAddress {
  /** The workflow's directory, CAPIO_DIR. */
  readonly dir: string;
  /** Default: that of the first daemon to serve `dir`. */
  readonly workflow?: string;
}

async function clientAt({ dir, workflow }: DaemonAddress): Promise<Client> {
  const { Client } = await import('./index.js');
  return new Client({ dir: realpathSync.native(dir), workflow });
}

/**
 * A run's events from number `after` + 1, each once and in order, also across a daemon's restart.
 * Ends when the daemon stops, or at `signal`.
 *
 * @throws DaemonError if no daemon answers for 10 s.
 */
export async function* readinessEvents(
  options: DaemonAddress & { readonly after?: number; readonly signal?: AbortSignal },
): AsyncGenerator<ReadinessEvent, void> {
  const { after = 0, signal } = options;
  if (!Number.isSafeInteger(after) || after < 0)
    throw new TypeError('options.after must be a whole number from 0');
  yield* (await clientAt(options)).events(after, signal);
}

/**
 * Adds the steps and rules of a CAPIO-CL config, or of its text, to a running daemon.
 *
 * @throws DaemonError if no daemon answers, or the config has errors or comes too late.
 */
export async function addConfig(address: DaemonAddress, config: object | string): Promise<void> {
  await (await clientAt(address)).add(typeof config === 'string' ? config : JSON.stringify(config));
}
