// The calling end of a connection. Between a welcome and `dropped`, no message is lost.
import { Dealer } from 'zeromq';
import { retryIfInterrupted } from '../../protocol/interrupted.js';
import { MalformedMessage } from '../../protocol/shim.js';
import type { Greeting, Purpose } from '../messages.js';
import { decode, encode, type Message, type Signal } from './frames.js';
import type { Network } from './network.js';

/** After a partition, TCP would go on backing off for as long again. */
const REDIAL_MS = 2500;
/** About 4 s of them, since a proxy also hangs up while the daemon behind it restarts. */
const HANG_UPS_TO_BELIEVE = 25;
const QUEUED_MESSAGES = 16;
const PARTING_MS = 300;

export interface Caller<Incoming> {
  purpose(): Purpose;
  welcomed(greeting: Extract<Greeting, { type: 'welcome' }>): void;
  introduced?(run: number): void;
  received(message: Incoming, payload: Buffer | undefined): void;
  /** Takes how many messages the other end has, and returns that of this one. */
  beat?(theirCount: number): number;
  dropped?(): void;
  /** At each beat in which nothing came. */
  silent(forMs: number): void;
  /** `reason` completes "node NAME …". The dialer has closed. */
  refused(reason: string): void;
}

export class Dialer<Outgoing extends Message, Incoming extends Message> {
  #socket: Dealer | undefined;
  #isWelcome = false;
  #hasHeard = false;
  #hangUps = 0;
  #silentMs = 0;
  #dialedAtMs = 0;
  readonly #timer: NodeJS.Timeout;

  constructor(
    private readonly network: Network,
    readonly address: string,
    private readonly caller: Caller<Incoming>,
    /** Whether the other end may have another key. */
    private doubtsKey = false,
  ) {
    this.#timer = setInterval(() => this.#beat(), network.beatMs);
    this.#dial();
  }

  get isConnected(): boolean {
    return this.#isWelcome;
  }

  get isSilent(): boolean {
    return !this.#isWelcome || this.#silentMs > 0;
  }

  /** Dropped unless connected: `welcomed` is the time to say it again. */
  send(message: Outgoing): void {
    if (this.#isWelcome) this.#send(message);
  }

  close(): void {
    clearInterval(this.#timer);
    if (this.#socket && this.#isWelcome) this.#socket.linger = PARTING_MS;
    this.#socket?.close();
    this.#socket = undefined;
    this.#isWelcome = false;
  }

  #send(message: Message): void {
    // Only a socket that has given up takes no more, and the next beats replace it.
    this.#socket?.send(encode(message)).catch(() => undefined);
  }

  #dial(): void {
    const { context, key } = this.network;
    this.#socket?.close();
    const socket = (this.#socket = new Dealer({
      context,
      linger: 0,
      sendTimeout: 0,
      sendHighWaterMark: 0,
      receiveHighWaterMark: QUEUED_MESSAGES,
      ipv6: this.address.startsWith('['),
      curveServerKey: key.publicKey,
      curvePublicKey: key.publicKey,
      curveSecretKey: key.secretKey,
    }));
    if (this.doubtsKey) this.#watchHandshakes(socket);
    retryIfInterrupted(() => socket.connect(`tcp://${this.address}`));
    void this.#listen(socket);
    this.#greet();
  }

  /** A server with another key cannot read our greeting, and can only hang up. */
  #watchHandshakes(socket: Dealer): void {
    const events = retryIfInterrupted(() => socket.events);
    events.on('handshake', () => (this.doubtsKey = false));
    events.on('disconnect', () => {
      if (!this.doubtsKey || socket.closed || ++this.#hangUps < HANG_UPS_TO_BELIEVE) return;
      this.#refuse('has another key, or is no capio-server; give every node the same --key FILE');
    });
  }

  #greet(): void {
    const wasWelcome = this.#isWelcome;
    this.#isWelcome = false;
    if (wasWelcome) this.caller.dropped?.();
    this.#send(this.network.hello(this.caller.purpose()));
  }

  async #listen(socket: Dealer): Promise<void> {
    for await (const [frame, payload] of socket) {
      if (socket !== this.#socket) return;
      this.#hasHeard = true;
      try {
        this.#receive(decode(frame) as Greeting | Signal, payload);
      } catch (error) {
        if (!(error instanceof MalformedMessage)) throw error;
        this.#refuse(`sent ${error.message}`);
      }
    }
  }

  #receive(message: Greeting | Signal, payload: Buffer | undefined): void {
    switch (message.type) {
      case 'welcome':
        this.#isWelcome = true;
        return this.caller.welcomed(message);
      case 'introduction':
        this.caller.introduced?.(message.run);
        return this.#greet();
      case 'refused':
        return this.#refuse(message.reason);
      case 'unknown':
        return this.#isWelcome ? this.#greet() : undefined;
      case 'beat':
        return void this.caller.beat?.(message.received);
      default:
        if (this.#isWelcome) this.caller.received(message, payload);
    }
  }

  #refuse(reason: string): void {
    this.close();
    this.caller.refused(reason);
  }

  #beat(): void {
    if (this.#hasHeard) this.#silentMs = this.#dialedAtMs = 0;
    else this.#silentMs += this.network.beatMs;
    this.#hasHeard = false;
    if (this.#silentMs - this.#dialedAtMs >= Math.min(REDIAL_MS, this.network.lostAfterMs / 2)) {
      this.#dialedAtMs = this.#silentMs;
      this.#dial();
    }
    const beat: Signal = { type: 'beat', received: this.caller.beat?.(0) ?? 0 };
    if (this.#isWelcome) this.#send(beat);
    if (this.#silentMs > 0) this.caller.silent(this.#silentMs);
  }
}
