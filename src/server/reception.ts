// Sorts what arrives at the daemon's socket, and serves the requests that concern this node alone.
import { type ControlReply, type ControlRequest, MAY_TAKE_LONG } from '../protocol/control.js';
import {
  decodeRequest,
  encodeReply,
  MalformedMessage,
  OtherVersion,
  SHIM_MAGIC,
  Verdict,
} from '../protocol/shim.js';
import { decodeControlRequest } from './control-requests.js';
import type { Peer } from './endpoint.js';
import { Refusal } from './errors.js';
import type { Parts } from './parts.js';
import type { ShimService } from './shim-service.js';

/** Well within a client's patience. */
const REASSURE_MS = 3000;

/** A typed client. It has one request open at a time. */
export interface Asker {
  readonly key: string;
  reply(reply: ControlReply): void;
}

/** What concerns the run as a whole. */
export type RunRequest = Exclude<ControlRequest, { op: 'begin' | 'end' }>;

export class Reception {
  #isOpen = true;

  constructor(
    private readonly parts: Parts,
    private readonly shims: ShimService,
    private readonly serveRun: (request: RunRequest, asker: Asker) => void,
  ) {}

  async open(): Promise<void> {
    const { endpoint, external } = this.parts;
    await external.start();
    await endpoint.bind();
    void endpoint.serve((peer, frames) => this.#isOpen && this.#receive(peer, frames));
  }

  /** Answers can still be sent. */
  close(): void {
    this.#isOpen = false;
  }

  #receive(peer: Peer, [message, ...more]: Buffer[]): void {
    const { endpoint, logger } = this.parts;
    try {
      if (!message || more.length > 0) throw new MalformedMessage('a message of several frames');
      if (message[0] === SHIM_MAGIC) this.shims.handle(peer, decodeRequest(message));
      else this.#control(this.#askerAt(peer), decodeControlRequest(message));
    } catch (error) {
      if (error instanceof OtherVersion) {
        endpoint.send(
          peer,
          encodeReply(error.id, { verdict: Verdict.FAILED, text: error.message }),
        );
      } else if (error instanceof Refusal) {
        this.#askerAt(peer).reply({ ok: false, error: error.message });
      } else if (error instanceof MalformedMessage) {
        logger?.warn(`cut off a connection for ${error.message}`);
        const farewell: ControlReply = { ok: false, error: `disconnected for ${error.message}` };
        endpoint.evict(peer, JSON.stringify(farewell));
      } else {
        throw error;
      }
    }
  }

  #askerAt(peer: Peer): Asker {
    const reply = (answer: ControlReply): void =>
      this.parts.endpoint.send(peer, JSON.stringify(answer));
    return { key: peer.toString('hex'), reply };
  }

  #control(client: Asker, request: ControlRequest): void {
    const { grants, instances } = this.parts;
    let isAnswered = false;
    let reassurance: NodeJS.Timeout | undefined = undefined;
    const asker: Asker = {
      key: client.key,
      reply: (reply) => {
        isAnswered = true;
        clearInterval(reassurance);
        client.reply(reply);
      },
    };
    const answer = (error?: string): void =>
      asker.reply(error === undefined ? { ok: true } : { ok: false, error });
    grants.sweep();
    if (request.op === 'begin') instances.requestBegin(request.instance, answer);
    else if (request.op === 'end') instances.requestEnd(request.id, request.failure, answer);
    else this.serveRun(request, asker);
    if (isAnswered || MAY_TAKE_LONG.has(request.op)) return;
    reassurance = setInterval(() => client.reply({ ok: true, interim: true }), REASSURE_MS).unref();
  }
}
