// What all of a daemon's connections share.
import { Context, Reply } from 'zeromq';
import type { ClusterKey } from '../membership.js';
import { CLUSTER_VERSION, type Hello, type Purpose } from '../messages.js';

const ZAP_ENDPOINT = 'inproc://zeromq.zap.01';
const Z85 = '0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#';
const LONGEST_BEAT_MS = 1000;
const BEATS_TO_LOSE = 8;
const SOCKETS = 16384;

function toZ85(bytes: Buffer): string {
  let text = '';
  for (let at = 0; at + 4 <= bytes.length; at += 4) {
    const value = bytes.readUInt32BE(at);
    for (let power = 4; power >= 0; power--) text += Z85[Math.floor(value / 85 ** power) % 85];
  }
  return text;
}

export class Network {
  /** With a thread of its own, so that encrypting a file holds up no shim's request. */
  readonly context = new Context({ maxSockets: SOCKETS, blocky: true });
  /** Silence is counted in beats and not by the clock, so that being suspended loses no node. */
  readonly beatMs: number;
  readonly sent = { messages: 0, fileBytes: 0 };
  /** The lead's run, once it is known. */
  run: number | undefined;
  readonly #gate = new Reply({ context: this.context, linger: 0 });

  constructor(
    readonly node: string,
    readonly key: ClusterKey,
    readonly config: string,
    readonly lostAfterMs: number,
  ) {
    this.beatMs = Math.min(LONGEST_BEAT_MS, lostAfterMs / BEATS_TO_LOSE);
  }

  /** As in "was silent for 30 s". */
  get lostAfter(): string {
    return `${this.lostAfterMs / 1000} s`;
  }

  hello(purpose: Purpose): Hello {
    const { node, config, run } = this;
    return { type: 'hello', version: CLUSTER_VERSION, node, config, run, ...purpose };
  }

  /** Without this, CURVE lets in any client that knows the public half of the key. */
  async guard(): Promise<void> {
    await this.#gate.bind(ZAP_ENDPOINT);
    void this.#judgeClients().catch(() => undefined);
  }

  close(): void {
    this.#gate.close();
  }

  /** The frames are those of ZeroMQ's RFC 27. */
  async #judgeClients(): Promise<void> {
    for await (const [version = '', id = '', , , , mechanism, key] of this.#gate) {
      const isOurs = String(mechanism) === 'CURVE' && !!key && toZ85(key) === this.key.publicKey;
      await this.#gate.send([version, id, isOurs ? '200' : '400', '', '', '']);
    }
  }
}
