// The typed API to a daemon.
import fs from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Dealer } from 'zeromq';
import {
  type CommitTarget,
  CONTROL_VERSION,
  type ControlReply,
  type ControlRequest,
  type Instance,
  type Status,
} from '../protocol/control.js';
import { isPrivateDirectory, runtimeDirectory, SOCKET_FILE } from '../protocol/runtime.js';

const RETRY_MS = 25;

/** No daemon answers, or it turned the request down. */
export class DaemonError extends Error {
  override readonly name = 'DaemonError';
}

export interface ClientOptions {
  /** The canonical CAPIO_DIR. */
  readonly dir: string;
  /** Default: that of the first daemon to serve `dir`. */
  readonly workflow?: string;
  /** How long to wait for a daemon to appear. Default 10,000. One that is there gets 10 s to answer. */
  readonly patienceMs?: number;
}

const ANSWER_MS = 10_000;

export class Client {
  readonly #sockets = new Set<Dealer>();

  constructor(private readonly options: ClientOptions) {}

  async status(): Promise<Status> {
    const { status } = await this.#request({ op: 'status' });
    if (!status) throw new DaemonError('the daemon sent no status');
    return status;
  }

  /** Resolves when the daemon has cleaned up. */
  async stop(): Promise<void> {
    await this.#request({ op: 'stop' });
  }

  async begin(instance: Instance): Promise<void> {
    await this.#request({ op: 'begin', instance });
  }

  /** Rejects if the instance ended well but its step has failed. */
  async end(id: string, failure?: string): Promise<void> {
    await this.#request({ op: 'end', id, failure });
  }

  async commit(target: CommitTarget): Promise<void> {
    await this.#request({ op: 'commit', ...target });
  }

  close(): void {
    for (const socket of this.#sockets) socket.close();
  }

  /** Every request may be repeated, so one that a dying daemon swallowed is simply sent again. */
  async #request(request: ControlRequest): Promise<{ readonly status?: Status }> {
    const { dir, workflow, patienceMs = ANSWER_MS } = this.options;
    const directory = runtimeDirectory(dir, workflow);
    const file = path.join(directory, SOCKET_FILE);
    const deadline = performance.now() + patienceMs;
    do {
      const listening = isPrivateDirectory(directory) && (await accepts(file));
      const reply = listening ? await this.#exchange(file, request) : undefined;
      if (reply?.ok) return reply;
      if (reply) throw new DaemonError(reply.error);
      if (listening && request.op === 'stop' && !fs.existsSync(file)) return {};
      await sleep(RETRY_MS);
    } while (performance.now() < deadline);
    const which = workflow === undefined ? '' : ` for workflow "${workflow}"`;
    throw new DaemonError(
      `no daemon answers${which} in ${dir}; start one with \`capio-server -c CONFIG\` in that ` +
        'directory, or use `capio run`',
    );
  }

  /** Undefined if the daemon went away or stayed silent. */
  async #exchange(file: string, request: ControlRequest): Promise<ControlReply | undefined> {
    const socket = new Dealer({ linger: 0, receiveTimeout: 250 });
    this.#sockets.add(socket);
    let connected = true;
    socket.events.on('disconnect', () => (connected = false));
    socket.events.on('connect:retry', () => (connected = false));
    try {
      socket.connect(`ipc://${file}`);
      await socket.send(JSON.stringify({ version: CONTROL_VERSION, ...request }));
      // These may have to read or copy whole files first.
      const limitMs = request.op === 'commit' || request.op === 'stop' ? Infinity : ANSWER_MS;
      // Counted in waits, not by the clock, so that being suspended uses up no patience.
      for (let waitedMs = 0; connected && waitedMs < limitMs; waitedMs += socket.receiveTimeout) {
        const frames = await socket.receive().catch(() => undefined);
        if (frames) return JSON.parse(String(frames[0])) as ControlReply;
      }
      return undefined;
    } finally {
      this.#sockets.delete(socket);
      socket.close();
    }
  }
}

/** ZeroMQ connects in the background and never says that nobody is there. */
function accepts(file: string): Promise<boolean> {
  return new Promise((resolve) => {
    const probe = net.connect(file, () => {
      probe.destroy();
      resolve(true);
    });
    probe.on('error', () => resolve(false));
  });
}
