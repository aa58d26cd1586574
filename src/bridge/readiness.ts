// Follows the daemon's events, but only while something waits: a connection keeps Node alive.
import { EventEmitter } from 'node:events';
import fs from 'node:fs';
import nodePath from 'node:path';
import { type Client, DaemonError } from '../client/index.js';
import type { ReadinessEvent } from '../protocol/control.js';

interface Promised {
  readonly promise: Promise<void>;
  readonly resolve: () => void;
  readonly reject: (error: Error) => void;
}

function promised(): Promised {
  let settlers = {};
  const promise = new Promise<void>((resolve, reject) => (settlers = { resolve, reject }));
  return { promise, ...settlers } as Promised;
}

function incomplete(path: string, failure: string): Error {
  return new DaemonError(`${JSON.stringify(path)} is incomplete: ${failure}`);
}

export class Readiness extends EventEmitter<{ event: [ReadinessEvent]; lost: [Error] }> {
  readonly #paths = new Map<string, 'open' | 'committed' | Error>();
  readonly #open = new Set<string>();
  readonly #files = new Set<string>();
  readonly #links = new Set<string>();
  readonly #commits = new Map<string, Promised>();
  readonly #asked = new Set<string>();
  readonly #ends = new Map<string, Promised>();
  #subscription: AbortController | undefined;
  #users = 0;
  #seen = 0;

  constructor(
    private readonly client: Client,
    private readonly dir: string,
    /** Other nodes write the files, so this one's caches of the directory may be behind. */
    readonly isCluster = false,
  ) {
    super();
  }

  async while<T>(work: () => Promise<T>): Promise<T> {
    this.#users += 1;
    if (!this.#subscription) void this.#follow((this.#subscription = new AbortController()).signal);
    try {
      return await work();
    } finally {
      this.#users -= 1;
      // Not at once, since a successor is about to start.
      setTimeout(() => this.#users === 0 && this.close(), 50).unref();
    }
  }

  /** Call before the step begins. Resolves when all its events have been passed on. */
  endOf(step: string): Promise<void> {
    const end = promised();
    this.#ends.set(step, end);
    return end.promise;
  }

  /** What this run has made in a directory, at any depth, and not committed. */
  openBelow(directory: string): string[] {
    return this.#below(directory, this.#open);
  }

  /** Whether this run has made a symbolic link at the path, or below it. */
  hasLinks(path: string): boolean {
    return this.#links.has(path) || this.#below(path, this.#links).length > 0;
  }

  /** Resolves at once for a path that this run has not created, unless it `isToCome`. */
  async commitOf(path: string, isToCome = false): Promise<void> {
    const state = this.#paths.get(path);
    if (state instanceof Error) throw state;
    if (state === undefined && !isToCome) return;
    if (state !== 'committed') {
      const commit = this.#commits.get(path) ?? promised();
      this.#commits.set(path, commit);
      this.#askIfAbsent(path);
      await this.while(() => commit.promise);
    }
    if (this.isCluster) await this.#showHere(path);
  }

  close(): void {
    this.#subscription?.abort();
    this.#subscription = undefined;
  }

  #below(directory: string, paths: ReadonlySet<string>): string[] {
    // Or each entry of a large collection would be compared with all the others.
    if (this.#files.has(directory) || this.#links.has(directory)) return [];
    const prefix = `${directory}/`;
    return [...paths].filter((path) => path.startsWith(prefix));
  }

  /** A daemon answers a wait once its node shows the path, and all below it, as committed. */
  async #showHere(path: string): Promise<void> {
    const isWhole = this.openBelow(path).length === 0;
    const whole = isWhole
      ? [path]
      : this.#below(path, this.#files).filter((file) => !this.#open.has(file));
    for (const one of whole) {
      const end = await this.client.wait(one, 'committed');
      if (end.state === 'failed') throw incomplete(one, end.failure);
    }
  }

  /** A path that ends up missing has no event. */
  #askIfAbsent(path: string): void {
    const isThere = this.#paths.has(path) && fs.existsSync(nodePath.join(this.dir, path));
    if (isThere || this.#asked.has(path)) return;
    this.#asked.add(path);
    this.client.wait(path, 'committed').then(
      (end) =>
        this.#settle(path, end.state === 'failed' ? incomplete(path, end.failure) : 'committed'),
      (error: Error) => this.#settle(path, error),
    );
  }

  #settle(path: string, state: 'committed' | Error): void {
    const commit = this.#commits.get(path);
    this.#paths.set(path, state);
    this.#open.delete(path);
    this.#commits.delete(path);
    if (state === 'committed') commit?.resolve();
    else commit?.reject(state);
  }

  async #follow(signal: AbortSignal): Promise<void> {
    try {
      for await (const event of this.client.events(this.#seen, signal)) {
        if (signal.aborted) return;
        this.#seen = event.seq;
        this.#take(event);
        this.emit('event', event);
      }
      throw new DaemonError('the daemon was stopped');
    } catch (error) {
      if (!signal.aborted) this.emit('lost', error as Error);
    }
  }

  #take(event: ReadinessEvent): void {
    if (event.type === 'created') {
      this.#paths.set(event.path, 'open');
      this.#open.add(event.path);
      if (event.kind === 'file') this.#files.add(event.path);
      else this.#files.delete(event.path);
      if (event.kind === 'link') this.#links.add(event.path);
    }
    if (event.type === 'committed') this.#settle(event.path, 'committed');
    if (event.type === 'failed') this.#settle(event.path, incomplete(event.path, event.failure));
    if (event.type !== 'step_ended') return;
    this.#ends.get(event.step)?.resolve();
    this.#ends.delete(event.step);
    for (const path of this.#commits.keys()) this.#askIfAbsent(path);
  }
}
