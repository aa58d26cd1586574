// Follows one kind of object: a list, then watches that each resume where the last one ended.
import type { Clock } from './admission.js';
import { codeOf, UNAUTHORIZED } from './answers.js';
import type { Api, Resources } from './api.js';
import { withRetries } from './retries.js';
import type { OpenWatch } from './watch-request.js';

const FORBIDDEN = 403;
const GONE = 410;
/** After a watch that brought nothing, or a server that ends them at once would get a flood. */
const SHORTEST_WATCH_MS = 1000;
/** A server that has just been restarted refuses everyone until it has read the accounts and the roles. */
const RESTART_MS = 30_000;

export interface Listener<T> {
  /** All that there are, at the start and whenever changes may have been missed. */
  listed(items: readonly T[]): void;
  changed(item: T): void;
  deleted(item: T): void;
}

export interface WatchOptions {
  readonly api: Api;
  readonly clock: Clock;
  readonly signal: AbortSignal;
  /** Sends a request once, and may tell the user of its error. */
  readonly attempt: <T>(request: () => Promise<T>) => Promise<T>;
  /** Nothing more will be heard. */
  readonly onLost: (error: unknown) => void;
}

export class SharedWatch<R extends keyof Resources> {
  /** Absent: a list is due. */
  #version: string | undefined;

  constructor(
    private readonly resource: R,
    private readonly labelSelector: string,
    private readonly listener: Listener<Resources[R]>,
    private readonly options: WatchOptions,
  ) {}

  /** Resolves when the listener has had the list, and the watch is open. */
  async start(): Promise<void> {
    const { signal, onLost } = this.options;
    this.#keepUp(await this.#open()).catch((error: unknown) => signal.aborted || onLost(error));
  }

  async #keepUp(first: OpenWatch): Promise<void> {
    const { clock, signal } = this.options;
    for (let watch = first; ; watch = await this.#reopen()) {
      const [start, version] = [clock.now(), this.#version];
      await watch.ended;
      if (signal.aborted) return;
      const rest = start + SHORTEST_WATCH_MS - clock.now();
      if (rest > 0 && (this.#version ?? version) === version)
        await new Promise<void>((resolve) => clock.after(rest, resolve));
    }
  }

  async #reopen(): Promise<OpenWatch> {
    const { clock } = this.options;
    for (let deadline: number | undefined; ;) {
      try {
        return await this.#open();
      } catch (error) {
        deadline ??= clock.now() + RESTART_MS;
        const isRefused = codeOf(error) === FORBIDDEN || codeOf(error) === UNAUTHORIZED;
        if (!isRefused || clock.now() >= deadline) throw error;
        await new Promise<void>((resolve) => clock.after(SHORTEST_WATCH_MS, resolve));
      }
    }
  }

  async #open(): Promise<OpenWatch> {
    const { resource, labelSelector } = this;
    const { api, signal } = this.options;
    for (;;) {
      try {
        const query = { labelSelector, resourceVersion: (this.#version ??= await this.#list()) };
        return await this.#ask(() => api.watch(resource, query, this.#hear, signal));
      } catch (error) {
        if (codeOf(error) !== GONE) throw error;
        this.#version = undefined;
      }
    }
  }

  async #list(): Promise<string> {
    const { resource, labelSelector } = this;
    const all: Resources[R][] = [];
    for (let next: string | undefined; ;) {
      const page = await this.#ask(() => this.options.api.list(resource, labelSelector, next));
      all.push(...(page.items ?? []));
      next = page.metadata?._continue;
      if (next) continue;
      this.listener.listed(all);
      return page.metadata?.resourceVersion ?? '';
    }
  }

  #ask<T>(request: () => Promise<T>): Promise<T> {
    const { attempt, clock, signal } = this.options;
    return withRetries(() => attempt(request), clock, signal);
  }

  readonly #hear = (type: string, object: unknown): void => {
    // Mostly 410. After any other too, the same version might be refused for ever.
    if (type === 'ERROR') return (this.#version = undefined);
    const item = object as Resources[R];
    this.#version = item.metadata?.resourceVersion;
    if (type === 'DELETED') this.listener.deleted(item);
    else if (type !== 'BOOKMARK') this.listener.changed(item);
  };
}
