// Serves the shims' requests.
import type { Logger } from 'pino';
import { type Answer, childOf, type Decision, type Question, shown } from '../coordinator/index.js';

import {
  encodeReply,
  Op,
  ReplyFlag,
  RequestFlag,
  type ShimReply,
  type ShimRequest,
  Verdict,
} from '../protocol/shim.js';
import { describeErrno } from './addon.js';
import type { Disk } from './disk.js';
import type { Endpoint, Peer } from './endpoint.js';
import { Refusal } from './errors.js';
import type { ForeignPrograms } from './foreign-programs.js';
import type { Grants } from './grants.js';
import type { Instances } from './instances.js';
import type { Ledger, Listener } from './ledger.js';
import { ListingTails, pageOf } from './listings.js';
import type { OpenFiles } from './open-files.js';
import type { Page } from './page.js';
import { questionOf } from './questions.js';
import type { Slots } from './slots.js';

const RANK_LIMIT = 2 ** 24;
const PASS: ShimReply = { verdict: Verdict.PASS };

export interface Parts {
  readonly run: number;
  readonly endpoint: Endpoint;
  readonly ledger: Ledger;
  readonly page: Page;
  readonly slots: Slots;
  readonly grants: Grants;
  readonly openFiles: OpenFiles;
  readonly instances: Instances;
  readonly foreign: ForeignPrograms;
  readonly disk: Disk;
  readonly logger: Logger | undefined;
}

export interface OpenQuestion {
  /** Absent for a stall, whose answer the reader finds in its slot. */
  readonly peer: Peer | undefined;
  readonly request: ShimRequest;
  readonly question: Question;
  readonly since: number;
  waited: boolean;
}

export class ShimService implements Listener {
  readonly #open = new Map<string, OpenQuestion>();
  readonly #tails: ListingTails;

  constructor(
    private readonly parts: Parts,
    private readonly onWait: () => void,
  ) {
    this.#tails = new ListingTails(parts.disk);
  }

  get openQuestions(): ReadonlyMap<string, Readonly<OpenQuestion>> {
    return this.#open;
  }

  withdraw(id: string): void {
    if (this.#open.delete(id)) this.parts.ledger.apply({ type: 'withdraw', id });
  }

  handle(peer: Peer, request: ShimRequest): void {
    const { op, step, path, pid } = request;
    this.parts.logger?.trace({ op, step, path, process: pid }, 'request');
    try {
      const reply = this.#serve(peer, request);
      if (reply) this.#send(peer, request, reply);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      this.#send(peer, request, { verdict: Verdict.FAILED, text: error.message });
    }
  }

  decided(decision: Decision): void {
    const open = decision.type === 'answer' ? this.#open.get(decision.id) : undefined;
    if (!open || decision.type !== 'answer') return;
    this.#open.delete(decision.id);
    if (!open.peer) return;
    const reply = this.#replyTo(decision.id, open, decision.answer);
    if (!reply) return;
    const flags = (reply.flags ?? 0) | (open.waited ? ReplyFlag.WAITED : 0);
    this.#send(open.peer, open.request, { ...reply, flags });
  }

  #send(peer: Peer, request: ShimRequest, reply: ShimReply): void {
    this.parts.endpoint.send(peer, encodeReply(request.id, reply));
  }

  /** Undefined where the reply comes through the coordinator, or there is none. */
  #serve(peer: Peer, request: ShimRequest): ShimReply | undefined {
    const { ledger, grants, foreign, run } = this.parts;
    const { step, number } = request;
    if (request.op === Op.PING) return { verdict: Verdict.PONG };
    if (request.run !== 0n && request.run !== BigInt(run)) {
      throw new Refusal('the daemon that this step began with is gone, and its run too');
    }
    grants.sweep();
    const path = this.#pathOf(request);
    const stall = `${request.pid}:stall:${number}`;
    switch (request.op) {
      case Op.DONE:
        return undefined;
      case Op.BEGIN:
      case Op.END:
        return this.#beginOrEnd(request);
      case Op.STALL:
        if (!this.#open.has(stall)) this.#ask(stall, undefined, request, { kind: 'bytes', path });
        return PASS;
      case Op.RESUME:
        this.withdraw(stall);
        return undefined;
      case Op.OVERWROTE:
        ledger.apply({ type: 'overwritten', path, step });
        return PASS;
      case Op.WRITE_FAILED: {
        const failure = `step "${step}" could not write it: ${describeErrno(number)}`;
        ledger.apply({ type: 'file_failed', path, failure });
        return PASS;
      }
      case Op.MISLED: {
        const text =
          `took the size that ${shown(path)} had so far (${number} bytes) for its final size; ` +
          'set CAPIO_SIZE=final for the step';
        ledger.apply({ type: 'step_failed', step, failure: text });
        return { verdict: Verdict.FAILED, text: `step "${step}" ${text}` };
      }
      case Op.HOLD:
        foreign.announceOnce(step, request.other);
        return this.#putQuestion(peer, request, path);
      case Op.HOLD_ENDED:
        foreign.ended(request.pid, step, number);
        return PASS;
      default:
        return this.#putQuestion(peer, request, path);
    }
  }

  #pathOf({ slot, path }: ShimRequest): string {
    const found = slot === 0 ? path : this.parts.slots.pathOf(slot);
    if (found === undefined) throw new Refusal('the daemon does not know this open file');
    return found;
  }

  #beginOrEnd({ op, step, other: id, number, pid }: ShimRequest): ShimReply {
    const { instances } = this.parts;
    if (op === Op.END) {
      const failure = instances.end(id, number === 0 ? undefined : `exited with status ${number}`);
      return failure === undefined || number !== 0
        ? PASS
        : { verdict: Verdict.FAILED, text: failure };
    }
    const rank = (number % RANK_LIMIT) - 1;
    const ranks = Math.floor(number / RANK_LIMIT) || undefined;
    instances.begin({ id, step, pid, rank: rank < 0 ? undefined : rank, ranks });
    return PASS;
  }

  #putQuestion(peer: Peer, request: ShimRequest, path: string): ShimReply | undefined {
    const { grants, disk, openFiles } = this.parts;
    const id = `${request.pid}:${request.id.toString(36)}`;
    if (grants.has(id)) return grants.hand(id, request.pid);
    if (request.op === Op.LIST && request.flags & RequestFlag.TAIL)
      return this.#tails.next(request);
    const question = questionOf(request, path, disk);
    if (!question) return { verdict: Verdict.PASS, flags: ReplyFlag.UNGUARDED };
    if (question.kind === 'open' && question.through !== 'descriptor') openFiles.refresh(path);
    if (question.kind === 'remove') this.#noteSightings(path);
    if (question.kind === 'rename' && question.from !== undefined)
      this.#noteSightings(question.from);
    this.#ask(id, peer, request, question);
    // Both ends of a FIFO from an earlier run must be opened for either to go on.
    if (!this.#open.has(id) || question.kind !== 'lookup' || question.missing) return undefined;
    if (disk.kindOf(path) !== 'special') return undefined;
    this.withdraw(id);
    return PASS;
  }

  /** Readers of committed paths do not ask, so the page has to tell whether there were any. */
  #noteSightings(root: string): void {
    const { ledger, page } = this.parts;
    const paths = [root];
    for (const path of paths) {
      if (page.unpublish(path)) ledger.apply({ type: 'seen', path });
      const entries = ledger.coordinator.paths.get(path)?.entries ?? [];
      for (const name of entries) paths.push(childOf(path, name));
    }
  }

  #ask(id: string, peer: Peer | undefined, request: ShimRequest, question: Question): void {
    const open: OpenQuestion = { peer, request, question, since: Date.now(), waited: false };
    this.#open.set(id, open);
    this.parts.ledger.apply({ type: 'ask', id, step: request.step, question });
    if (!this.#open.has(id)) return;
    open.waited = true;
    this.onWait();
  }

  #replyTo(id: string, open: OpenQuestion, answer: Answer): ShimReply | undefined {
    const { page, slots, grants, foreign } = this.parts;
    const { request, question } = open;
    const path = 'path' in question ? question.path : '';
    switch (answer.verdict) {
      case 'pass': {
        if (request.op === Op.HOLD) foreign.began(request.pid, request.step);
        const known =
          question.kind === 'lookup' || question.kind === 'open' ? slots.publish(path) : undefined;
        return known && known !== 'committed'
          ? { verdict: Verdict.PASS, flags: ReplyFlag.UNGUARDED }
          : PASS;
      }
      case 'made':
        return { verdict: Verdict.PASS, flags: ReplyFlag.MADE };
      case 'stream': {
        const slot = slots.acquireForReader(path);
        if (slot === undefined) {
          this.#ask(id, open.peer, request, {
            kind: 'lookup',
            path,
            need: 'commit',
            missing: false,
          });
          return undefined;
        }
        if (question.kind === 'open') page.noteReadWriteReader(slot);
        return { verdict: Verdict.STREAM, slot };
      }
      case 'granted':
        return grants.hand(id, request.pid);
      case 'entries':
        return pageOf(answer.names);
      case 'listed':
        return this.#tails.begin(request, path, answer.omitted);
      case 'failed':
        return { verdict: Verdict.FAILED, text: answer.message };
      case 'refused':
        return { verdict: Verdict.REFUSED, text: answer.message };
    }
  }
}
