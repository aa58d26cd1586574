// The typed API to a daemon.
import type {
  CommitTarget,
  ControlReply,
  ControlRequest,
  Instance,
  PathState,
  ReadinessEvent,
  Status,
} from '../protocol/control.js';
import type { Timeline } from '../protocol/timeline.js';
import { type ClientOptions, Connection } from './connection.js';
import { DaemonError } from './daemon-error.js';

export { DaemonError };

/** Each takes a descriptor or two, and one of the 1,023 sockets that ZeroMQ allows. */
const CONNECTIONS_AT_ONCE = 64;
const IDLE_MS = 1000;

export class Client {
  readonly #connections = new Set<Connection>();
  readonly #queued: (() => void)[] = [];
  #requests = 0;

  readonly #idle: Connection[] = [];
  #idleTimer: NodeJS.Timeout | undefined;

  /** With `reuses`, a connection waits a moment for the next request, and keeps Node alive. */
  constructor(private readonly options: ClientOptions & { readonly reuses?: boolean }) {}

  async status(): Promise<Status> {
    return (await this.#request({ op: 'status' })).status as Status;
  }

  async timeline(): Promise<Timeline> {
    return (await this.#request({ op: 'timeline' })).timeline as Timeline;
  }

  /** The ids under which the step has begun. In a cluster, each follows its node's name and a space. */
  async instances(step: string): Promise<readonly string[]> {
    return (await this.#request({ op: 'instances', step })).instances ?? [];
  }

  /** Resolves when the daemon has cleaned up. */
  async stop(): Promise<void> {
    await this.#request({ op: 'stop' });
  }

  /** Fails every step that has not ended. `cause` completes "step NAME …". */
  async abort(cause: string): Promise<void> {
    await this.#request({ op: 'abort', cause });
  }

  /** Resolves once no declared file can change, and the permanent ones are on disk. */
  async settled(): Promise<void> {
    await this.#request({ op: 'settle' });
  }

  /** After a run that has settled. Returns how many intermediate files `clean` removed. */
  async conclude({ clean }: { readonly clean: boolean }): Promise<number> {
    return (await this.#request({ op: 'conclude', clean })).removed ?? 0;
  }

  async begin(instance: Instance): Promise<void> {
    await this.#request({ op: 'begin', instance });
  }

  /** Rejects if the instance ended well but its step has failed. */
  async end(id: string, failure?: string): Promise<void> {
    await this.#request({ op: 'end', id, failure });
  }

  /** Ends those of the steps that have not begun: their outputs are what is on disk. */
  async skip(steps: readonly string[]): Promise<void> {
    await this.#request({ op: 'skip', steps });
  }

  async commit(target: CommitTarget): Promise<void> {
    await this.#request({ op: 'commit', ...target });
  }

  /** Adds the steps and rules of a CAPIO-CL config. src/language/layers.ts explains `binds`. */
  async add(config: string, binds = false): Promise<void> {
    await this.#request({ op: 'add', config, binds });
  }

  async wait(path: string, until: 'ready' | 'committed'): Promise<PathState> {
    return (await this.#requestAtOnce({ op: 'wait', path, until })).path as PathState;
  }

  /** Ends when the daemon stops, or at `signal`. */
  async *events(after = 0, signal?: AbortSignal): AsyncGenerator<ReadinessEvent, void> {
    const connection = this.#open();
    const close = (): void => this.#close(connection);
    signal?.addEventListener('abort', close);
    try {
      for (let run: number | undefined, last = false; !last && !signal?.aborted;) {
        const reply = await connection.request({ op: 'events', after, run });
        if (!reply) return;
        ({ run, last = false } = reply);
        for (const event of reply.events ?? []) {
          if (signal?.aborted) return;
          if (event.seq <= after) continue;
          after = event.seq;
          yield event;
        }
      }
    } finally {
      signal?.removeEventListener('abort', close);
      close();
    }
  }

  close(): void {
    this.#closeIdle();
    for (const connection of this.#connections) this.#close(connection);
  }

  #open(): Connection {
    const connection = new Connection(this.options);
    this.#connections.add(connection);
    return connection;
  }

  #close(connection: Connection): void {
    this.#connections.delete(connection);
    connection.close();
  }

  async #request(request: ControlRequest): Promise<Extract<ControlReply, { ok: true }>> {
    if (++this.#requests > CONNECTIONS_AT_ONCE)
      await new Promise<void>((resolve) => this.#queued.push(resolve));
    try {
      return await this.#requestAtOnce(request);
    } finally {
      this.#requests -= 1;
      this.#queued.shift()?.();
    }
  }

  async #requestAtOnce(request: ControlRequest): Promise<Extract<ControlReply, { ok: true }>> {
    const connection = this.#idle.pop() ?? this.#open();
    let reply;
    try {
      reply = await connection.request(request);
      if (reply) return reply;
      throw new DaemonError('the client was closed');
    } finally {
      if (reply && this.options.reuses) this.#keep(connection);
      else this.#close(connection);
    }
  }

  #keep(connection: Connection): void {
    if (!this.#connections.has(connection)) return;
    this.#idle.push(connection);
    (this.#idleTimer ??= setTimeout(() => this.#closeIdle(), IDLE_MS).unref()).refresh();
  }

  #closeIdle(): void {
    for (const connection of this.#idle.splice(0)) this.#close(connection);
  }
}
