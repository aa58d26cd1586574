// Serves the shims' requests.
import {
  type Answer,
  childOf,
  type Decision,
  parentOf,
  type Question,
  shown,
} from '../coordinator/index.js';

import {
  encodeReply,
  MEMORY_MARK,
  Op,
  ReplyFlag,
  RequestFlag,
  type ShimReply,
  type ShimRequest,
  Verdict,
} from '../protocol/shim.js';
import { describeErrno } from './addon.js';
import type { Peer } from './endpoint.js';
import { Refusal } from './errors.js';
import type { Listener } from './ledger.js';
import { ListingTails, pageOf } from './listings.js';
import type { Parts } from './parts.js';
import type { Permits } from './permits.js';
import { isAlive } from './processes.js';
import { questionOf } from './questions.js';
import type { Timekeeper } from './timekeeper.js';

const RANK_LIMIT = 2 ** 24;
const PASS: ShimReply = { verdict: Verdict.PASS };

export interface OpenQuestion {
  /** Absent for a stall, whose answer the reader finds in its slot. */
  readonly peer: Peer | undefined;
  readonly request: ShimRequest;
  readonly question: Question;
  readonly since: number;
  waited: boolean;
}

export interface WaitObserver extends Pick<Timekeeper, 'answered' | 'ranOutOfBytes'> {
  /** A question has not been answered at once. */
  began(): void;
}

export class ShimService implements Listener {
  readonly #open = new Map<string, OpenQuestion>();
  readonly #tails: ListingTails;

  constructor(
    private readonly parts: Parts,
    private readonly observer: WaitObserver,
    private readonly permits?: Permits,
  ) {
    this.#tails = new ListingTails(parts.disk);
  }

  get openQuestions(): ReadonlyMap<string, Readonly<OpenQuestion>> {
    return this.#open;
  }

  /** Withdraws the question of a process that is gone. */
  isLive(id: string): boolean {
    const open = this.#open.get(id);
    if (open && isAlive(open.request.pid)) return true;
    this.#withdraw(id);
    return false;
  }

  /** Bytes that were written round the shim have woken nobody. */
  wakeStalledReaders(): void {
    const stalls = [...this.#open.values()].filter(({ question }) => question.kind === 'bytes');
    for (const slot of new Set(stalls.map(({ request }) => request.slot)))
      this.parts.page.wake(slot);
  }

  #withdraw(id: string): void {
    if (this.#open.delete(id)) this.parts.ledger.apply({ type: 'withdraw', id });
  }

  handle(peer: Peer, request: ShimRequest): void {
    const { op, step, path, pid } = request;
    this.parts.logger?.trace({ op, step, path, process: pid }, 'request');
    this.#respond(peer, request, () => this.#serve(peer, request));
  }

  decided(decision: Decision): void {
    if (decision.type !== 'answer') return;
    const { id, answer } = decision;
    const open = this.#open.get(id);
    this.#open.delete(id);
    // From another node, a grant can come after its question was withdrawn.
    if (!open && answer.verdict === 'granted') this.parts.ledger.apply({ type: 'done', id });
    if (!open?.peer) return;
    const waited = decision.waited ?? open.waited;
    if (waited) this.observer.answered(open.request.step, open.question, open.since);
    this.#respond(open.peer, open.request, () => {
      const reply = this.#replyTo(id, open, answer);
      return reply && { ...reply, flags: (reply.flags ?? 0) | (waited ? ReplyFlag.WAITED : 0) };
    });
  }

  #respond(peer: Peer, request: ShimRequest, makeReply: () => ShimReply | undefined): void {
    let reply: ShimReply | undefined;
    try {
      reply = makeReply();
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      reply = { verdict: Verdict.FAILED, text: error.message };
    }
    if (reply) this.parts.endpoint.send(peer, encodeReply(request.id, reply));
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
    if (path === undefined) return { verdict: Verdict.PASS, flags: ReplyFlag.UNGUARDED };
    const stall = `${request.pid}:stall:${number}`;
    switch (request.op) {
      case Op.DONE:
        return undefined;
      case Op.BEGIN:
      case Op.END:
        return void this.#beginOrEnd(peer, request);
      case Op.STALL:
        if (!this.#open.has(stall)) this.#ask(stall, undefined, request, { kind: 'bytes', path });
        return PASS;
      case Op.RESUME:
        this.#withdraw(stall);
        return undefined;
      case Op.WAITED:
        this.observer.ranOutOfBytes(step, path, number / 1000, request.flags);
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
        // A new file that the coordinator does not know of would be taken for that program's.
        this.permits?.withdraw(step);
        foreign.ended(request.pid, step, number);
        return PASS;
      default:
        return this.#putQuestion(peer, request, path);
    }
  }

  /** Undefined for a memory file that has no name in this run. */
  #pathOf({ slot, path }: ShimRequest): string | undefined {
    if (path.startsWith(MEMORY_MARK)) return this.parts.memory.pathOf(path);
    const found = slot === 0 ? path : this.parts.slots.pathOf(slot);
    if (found === undefined) throw new Refusal('the daemon does not know this open file');
    return found;
  }

  #beginOrEnd(peer: Peer, request: ShimRequest): void {
    const { op, step, other: id, number, pid } = request;
    const { instances } = this.parts;
    const answer = (text?: string): void =>
      this.#respond(peer, request, () =>
        text === undefined ? PASS : { verdict: Verdict.FAILED, text },
      );
    if (op === Op.END)
      return instances.requestEnd(
        id,
        number === 0 ? undefined : `exited with status ${number}`,
        answer,
      );
    const rank = (number % RANK_LIMIT) - 1;
    const ranks = Math.floor(number / RANK_LIMIT) || undefined;
    instances.requestBegin({ id, step, pid, rank: rank < 0 ? undefined : rank, ranks }, answer);
  }

  #putQuestion(peer: Peer, request: ShimRequest, path: string): ShimReply | undefined {
    const { grants, disk, openFiles } = this.parts;
    const id = `${request.pid}:${request.id.toString(36)}`;
    if (grants.has(id)) return grants.hand(id, request.pid, !(request.flags & RequestFlag.ON_DISK));
    if (request.op === Op.LIST && request.flags & RequestFlag.TAIL)
      return this.#tails.next(request);
    const question = questionOf(request, path, disk);
    if (!question) return { verdict: Verdict.PASS, flags: ReplyFlag.UNGUARDED };
    this.permits?.makeWayFor(request.step, question);
    if (question.kind === 'open' && question.through !== 'descriptor') openFiles.refresh(path);
    if (question.kind === 'remove') this.#noteSightings(path);
    if (question.kind === 'rename' && question.from !== undefined)
      this.#noteSightings(question.from);
    if (
      question.kind === 'rename' &&
      question.from !== undefined &&
      this.#leavesSight(question.to)
    ) {
      openFiles.refresh(question.from);
      this.parts.memory.spill(question.from, false);
    }
    this.#ask(id, peer, request, question);
    // Both ends of a FIFO from an earlier run must be opened for either to go on.
    if (!this.#open.has(id) || question.kind !== 'lookup' || question.missing) return undefined;
    if (disk.kindOf(path) !== 'special') return undefined;
    this.#withdraw(id);
    return PASS;
  }

  #leavesSight(to: string | undefined): boolean {
    return to === undefined || this.parts.ledger.coordinator.knownToAll(to) === 'excluded';
  }

  /** For callers that would see a memory file as the link that it is. */
  #spillFor({ op, flags, step }: ShimRequest, path: string): void {
    const { memory, ledger, openFiles } = this.parts;
    const isItsOwn = (file: string): boolean => {
      const config = ledger.coordinator.paths.get(file)?.config;
      return !!config?.consumers.includes(step) || !!config?.producers.includes(step);
    };
    if (op === Op.HOLD) memory.spill('', true, isItsOwn);
    else if (!(flags & RequestFlag.ON_DISK) || op === Op.OPEN) return;
    else if (op === Op.LIST) memory.spill(path, true, (file) => parentOf(file) === path);
    else {
      openFiles.refresh(path);
      memory.spill(path, op !== Op.LOOKUP);
    }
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
    this.parts.ledger.apply({ type: 'ask', id, step: request.step, question }, request.pid);
    if (!this.#open.has(id)) return;
    open.waited = true;
    this.observer.began();
  }

  #replyTo(id: string, open: OpenQuestion, answer: Answer): ShimReply | undefined {
    const { page, slots, grants, foreign } = this.parts;
    const { request, question } = open;
    const path = 'path' in question ? question.path : '';
    switch (answer.verdict) {
      case 'pass': {
        this.#spillFor(request, path);
        if (request.op === Op.HOLD) foreign.began(request.pid, request.step);
        const known =
          question.kind === 'lookup' || question.kind === 'open' ? slots.publish(path) : undefined;
        return known && known !== 'committed'
          ? { verdict: Verdict.PASS, flags: ReplyFlag.UNGUARDED }
          : PASS;
      }
      case 'absent':
        return { verdict: Verdict.ABSENT };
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
        return grants.hand(id, request.pid, !(request.flags & RequestFlag.ON_DISK));
      case 'entries':
        return pageOf(answer.names);
      case 'listed':
        return this.#tails.begin(request, path, answer);
      case 'failed':
        return { verdict: Verdict.FAILED, text: answer.message };
      case 'refused':
        return { verdict: Verdict.REFUSED, text: answer.message };
    }
  }
}
