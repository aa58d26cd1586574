// One conversation with whichever daemon serves a workflow, across its restarts.
import fs from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Dealer } from 'zeromq';
import {
  CONTROL_VERSION,
  type ControlReply,
  type ControlRequest,
  MAY_TAKE_LONG,
  MESSAGE_LIMIT,
} from '../protocol/control.js';
import { retryIfInterrupted } from '../protocol/interrupted.js';
import { isPrivateDirectory, runtimeDirectory, SOCKET_FILE } from '../protocol/runtime.js';
import { DaemonError } from './daemon-error.js';

const RETRY_MS = 25;
const LOOK_MS = 250;
/** A probe wakes the daemon. */
const PROBE_MS = 1000;
const ANSWER_MS = 10_000;

export interface ClientOptions {
  /** The canonical CAPIO_DIR. */
  readonly dir: string;
  /** Default: that of the first daemon to serve `dir`. */
  readonly workflow?: string;
  /** How long to wait for a daemon to appear. Default 10,000. One that is there gets 10 s to answer. */
  readonly patienceMs?: number;
}

export class Connection {
  #socket: Dealer | undefined;
  #daemon = '';
  #isLost = false;
  #isClosed = false;

  constructor(private readonly options: ClientOptions) {}

  /**
   * Every request may be repeated, so one that a dying daemon swallowed is simply sent again.
   * Undefined if the connection was closed meanwhile.
   */
  async request(request: ControlRequest): Promise<Extract<ControlReply, { ok: true }> | undefined> {
    const { dir, workflow, patienceMs = ANSWER_MS } = this.options;
    const message = encode(request);
    let deadline = performance.now() + patienceMs;
    while (!this.#isClosed) {
      const socket = this.#socket ?? (await this.#connect());
      const reply = socket && (await this.#exchange(socket, request.op, message));
      if (reply?.ok) return reply;
      if (reply) throw new DaemonError(reply.error);
      this.#drop();
      if (socket && request.op === 'stop') return { ok: true };
      if (socket && this.#isLost) deadline = performance.now() + patienceMs;
      if (!this.#isClosed && performance.now() >= deadline) {
        const which = workflow === undefined ? '' : ` for workflow "${workflow}"`;
        throw new DaemonError(
          `no daemon answers${which} in ${dir}; start one with \`capio-server -c CONFIG\` in that directory, or use \`capio run\``,
        );
      }
      if (!this.#isClosed) await sleep(RETRY_MS);
    }
    return undefined;
  }

  close(): void {
    this.#isClosed = true;
    this.#drop();
  }

  #drop(): void {
    this.#socket?.close();
    this.#socket = undefined;
  }

  get #file(): string {
    return path.join(runtimeDirectory(this.options.dir, this.options.workflow), SOCKET_FILE);
  }

  async #connect(): Promise<Dealer | undefined> {
    const file = this.#file;
    if (!isPrivateDirectory(path.dirname(file))) return undefined;
    this.#daemon = identityOf(file);
    if (!(await accepts(file)) || this.#isClosed) return undefined;
    const socket = (this.#socket = new Dealer({ linger: 0, receiveTimeout: LOOK_MS }));
    this.#isLost = false;
    retryIfInterrupted(() => socket.connect(`ipc://${file}`));
    return socket;
  }

  /** Undefined if the daemon went away or stayed silent. */
  async #exchange(
    socket: Dealer,
    op: ControlRequest['op'],
    message: string,
  ): Promise<ControlReply | undefined> {
    const limitMs = MAY_TAKE_LONG.has(op) ? Infinity : ANSWER_MS;
    await socket.send(message);
    // Counted in waits, not by the clock, so that being suspended uses up no patience. A daemon
    // that has gone may have left a last message.
    for (let waitedMs = 0; !socket.closed && waitedMs < limitMs; waitedMs += LOOK_MS) {
      const frames = await socket.receive().catch(() => undefined);
      const reply = frames && (JSON.parse(String(frames[0])) as ControlReply);
      if (reply && !(reply.ok && reply.interim)) return reply;
      if (reply) waitedMs = 0;
      this.#isLost = await this.#hasGone(waitedMs % PROBE_MS === 0);
      if (this.#isLost && (socket.closed || !socket.readable)) return undefined;
    }
    return undefined;
  }

  /** Not by the socket's monitor, which zeromq leaks if a signal interrupts its start. */
  async #hasGone(mayProbe: boolean): Promise<boolean> {
    const file = this.#file;
    return identityOf(file) !== this.#daemon || (mayProbe && !(await accepts(file)));
  }
}

/** Each daemon makes its socket anew. */
function identityOf(file: string): string {
  const stats = fs.statSync(file, { throwIfNoEntry: false });
  return `${stats?.ino} ${stats?.ctimeMs}`;
}

/** Being hung up on looks like a restart, so a request that is too long would be repeated for ever. */
function encode(request: ControlRequest): string {
  const message = JSON.stringify({ version: CONTROL_VERSION, ...request });
  if (Buffer.byteLength(message) <= MESSAGE_LIMIT) return message;
  throw new DaemonError(
    `a daemon takes at most ${MESSAGE_LIMIT / 2 ** 20} MiB in one request; name files by pattern or directory`,
  );
}

/** ZeroMQ connects in the background and never says that nobody is there. */
function accepts(file: string): Promise<boolean> {
  return new Promise((resolve) => {
    const probe = net.connect(file, () => {
      probe.destroy();
      resolve(true);
    });
    // The queue of a suspended daemon fills up.
    probe.on('error', ({ code }: NodeJS.ErrnoException) => resolve(code === 'EAGAIN'));
  });
}
