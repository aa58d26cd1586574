// The daemon's network address: the answering end of every connection to it.
import { Router } from 'zeromq';
import { MESSAGE_LIMIT } from '../../protocol/control.js';
import { retryIfInterrupted } from '../../protocol/interrupted.js';
import { MalformedMessage } from '../../protocol/shim.js';
import { DaemonStartError } from '../../server/errors.js';
import { CLUSTER_VERSION, type Greeting, type Hello } from '../messages.js';
import { decode, encode, type Message, type Signal } from './frames.js';
import type { Network } from './network.js';

const PARTING_MS = 1000;
const COMPLAINT_EVERY_MS = 10_000;

export type Line<Outgoing> = (message: Outgoing | Greeting, payload?: Buffer) => void;

export interface Session {
  received(message: never): void;
  /** Takes how many messages the other end has, and returns that of this one. */
  beat?(theirCount: number): number;
  /** With the reason if the other end has broken the protocol. */
  closed(offence?: string): void;
}

/** Greets through `line`, and returns a session if it was a welcome. */
export type Admit = (hello: Hello, line: Line<Message>) => Session | undefined;

interface Connection {
  readonly node: string;
  /** A node has one connection for each purpose. */
  readonly place: string;
  readonly session: Session;
  silentMs: number;
}

export class Switchboard {
  readonly #router: Router;
  readonly #connections = new Map<string, Connection>();
  #timer: NodeJS.Timeout | undefined;
  #complainedAt = -Infinity;

  constructor(
    private readonly network: Network,
    private readonly listen: string,
    private readonly notify: (message: string) => void,
  ) {
    this.#router = new Router({
      context: network.context,
      linger: PARTING_MS,
      sendTimeout: 0,
      // What is sent is bounded by its sender, and a ROUTER would drop the excess unnoticed.
      sendHighWaterMark: 0,
      backlog: 4096,
      maxMessageSize: 2 * MESSAGE_LIMIT,
      ipv6: listen.startsWith('['),
      curveServer: true,
      curveSecretKey: network.key.secretKey,
    });
  }

  /** Returns the port. */
  async bind(): Promise<number> {
    await this.network.guard();
    const events = retryIfInterrupted(() => this.#router.events);
    events.on('handshake:error:protocol', () => this.#complain('a peer with another key'));
    events.on('handshake:error:auth', () => this.#complain('a peer with another key'));
    await this.#router.bind(`tcp://${this.listen.replace(/:0$/, ':*')}`).catch((error: Error) => {
      throw new DaemonStartError(
        `cannot listen on ${this.listen}: ${error.message}; in --peers, give this node a free port at one of its addresses`,
      );
    });
    return Number(this.#router.lastEndpoint?.split(':').at(-1));
  }

  async serve(admit: Admit): Promise<void> {
    this.#timer = setInterval(() => this.#forgetSilent(), this.network.beatMs);
    for await (const [peer, frame, ...more] of this.#router) {
      if (!peer || this.#router.closed) continue;
      const key = peer.toString('hex');
      const line: Line<Message> = (message, payload) => {
        if (!this.#router.closed) void this.#router.send([peer, ...encode(message, payload)]);
      };
      try {
        if (more.length > 0) throw new MalformedMessage('a message of several frames');
        this.#receive(key, decode(frame) as Hello | Signal, line, admit);
      } catch (error) {
        if (!(error instanceof MalformedMessage)) throw error;
        line({ type: 'refused', reason: `cut this node off for ${error.message}` });
        this.#complain(`node "${this.#connections.get(key)?.node ?? '?'}" for ${error.message}`);
        this.#drop(key, error.message);
      }
    }
  }

  close(): void {
    clearInterval(this.#timer);
    for (const key of this.#connections.keys()) this.#drop(key);
    this.#router.close();
  }

  #receive(key: string, message: Hello | Signal, line: Line<Signal>, admit: Admit): void {
    if (message.type === 'hello') return this.#greet(key, message, line as Line<Message>, admit);
    const connection = this.#connections.get(key);
    if (!connection) return line({ type: 'unknown' });
    connection.silentMs = 0;
    if (message.type !== 'beat') return connection.session.received(message as never);
    line({ type: 'beat', received: connection.session.beat?.(message.received) ?? 0 });
  }

  #greet(key: string, hello: Hello, line: Line<Message>, admit: Admit): void {
    const { node, purpose } = hello;
    const reason = this.#objectionTo(hello);
    if (reason !== undefined) {
      this.notify(`refused node "${node}", since this one ${reason}`);
      return line({ type: 'refused', reason });
    }
    this.#drop(key);
    const session = admit(hello, line);
    if (!session) return;
    const place = `${purpose} ${node}`;
    for (const [other, connection] of this.#connections)
      if (connection.place === place) this.#drop(other);
    this.#connections.set(key, { node, place, session, silentMs: 0 });
  }

  /** Completes "node NAME …". */
  #objectionTo({ version, config, run }: Hello): string | undefined {
    if (version !== CLUSTER_VERSION)
      return `speaks version ${CLUSTER_VERSION} of the cluster protocol, not ${version}; use the same capioflow on every node`;
    if (config !== this.network.config)
      return 'has another config; start every daemon with the same one';
    if (run !== undefined && run !== (this.network.run ?? run)) return 'has begun another run';
    return undefined;
  }

  #drop(key: string, offence?: string): void {
    const connection = this.#connections.get(key);
    this.#connections.delete(key);
    connection?.session.closed(offence);
  }

  #forgetSilent(): void {
    for (const [key, connection] of this.#connections) {
      connection.silentMs += this.network.beatMs;
      if (connection.silentMs > this.network.lostAfterMs) this.#drop(key);
    }
  }

  #complain(whom: string): void {
    if (performance.now() - this.#complainedAt < COMPLAINT_EVERY_MS) return;
    this.#complainedAt = performance.now();
    this.notify(`refused ${whom}`);
  }
}
