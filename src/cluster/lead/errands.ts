// Each question from a node, from its arrival until that node is ready for the answer.
import {
  type Answer,
  type Change,
  isWithin,
  pathsOf,
  shown,
  unreadable,
} from '../../coordinator/index.js';
import type { Report } from '../messages.js';
import { mayStand, pathsIn } from '../questions.js';
import { clearsOutputs, corrected, listingAt, objectionTo, stands } from './corrections.js';
import { type Need, Needs } from './needs.js';
import { clusterId } from './roster.js';
import type { Surroundings } from './surroundings.js';

export interface Errand extends Omit<Extract<Report, { type: 'ask' }>, 'type'> {
  readonly node: string;
  readonly key: string;
  readonly since: number;
  /** Other nodes' changes that were under way when it came, and that it must see. */
  readonly after: Errand[];
  /** The coordinator has it, or has answered. */
  isPut?: true;
  /** The coordinator did not answer at once. */
  wasBlocked?: true;
  waitedForCopy?: true;
  answer?: Answer;
  needs?: Need[];
  /** The paths that a granted change touches. */
  touches?: string[];
  /** A file that it cannot have while another node writes it. */
  obstacle?: { readonly path: string; readonly writer: string };
  isDelivered?: true;
}

export class Errands {
  readonly #all = new Map<string, Errand>();
  /** The granted changes that have their paths to themselves, as far as other nodes go. */
  readonly #underWay = new Set<Errand>();
  /** By the path or the errand that they wait for. */
  readonly #parked = new Map<string | Errand, Set<Errand>>();
  readonly #due = new Set<Errand>();

  constructor(private readonly around: Surroundings) {}

  get(key: string): Errand | undefined {
    return this.#all.get(key);
  }

  of(node: string): Errand[] {
    return [...this.#all.values()].filter((errand) => errand.node === node);
  }

  all(): Iterable<Errand> {
    return this.#all.values();
  }

  /** How many changes to the path the node has been let make, and has not finished. */
  pendingAt(path: string, node: string): number {
    let count = 0;
    for (const errand of this.#underWay)
      if (errand.node === node && errand.isDelivered && errand.touches?.includes(path)) count += 1;
    return count;
  }

  isBeingChanged(path: string): boolean {
    return this.#changesTo(path).length > 0;
  }

  /** A question that is repeated, as after its daemon's restart, is answered once. */
  add(
    node: string,
    { id, step, question, pid }: Extract<Report, { type: 'ask' }>,
    since: number,
  ): void {
    const key = clusterId(node, id);
    if (this.#all.has(key)) return;
    const seesBelow = question.kind !== 'lookup' && question.kind !== 'open';
    const after =
      question.kind === 'bytes' ? [] : this.#conflicts(node, pathsIn(question), seesBelow);
    const errand = { node, key, id, step, question, pid, since, after };
    this.#all.set(key, errand);
    this.#due.add(errand);
  }

  answered(key: string, answer: Answer): void {
    const errand = this.#all.get(key);
    if (!errand) return;
    errand.answer =
      answer.verdict === 'pass' && clearsOutputs(this.around, errand)
        ? { verdict: 'granted' }
        : answer;
    this.#due.add(errand);
  }

  /** A grant that has gone out is ended by its node. */
  withdraw(key: string): void {
    const errand = this.#all.get(key);
    if (!errand || errand.isDelivered) return;
    this.finish(errand);
    this.around.apply({
      type: errand.answer?.verdict === 'granted' ? 'done' : 'withdraw',
      id: key,
    });
  }

  /** Returns the paths that it had to itself. */
  finish(errand: Errand): readonly string[] {
    this.#all.delete(errand.key);
    if (this.#underWay.delete(errand)) this.around.unblocked();
    if (errand.answer?.verdict === 'granted') this.around.deeds.lapsed(pathsIn(errand.question));
    this.wake(errand);
    return errand.touches ?? [];
  }

  /** For a change that has waited too long for another node's writer. */
  giveUp(key: string): void {
    const errand = this.#all.get(key);
    if (!errand?.obstacle) return;
    const { step, node, obstacle } = errand;
    const fix = this.around.roster.isShared(obstacle.path)
      ? 'close it first'
      : 'without a shared file system only one node at a time can write a file, so give each its own, or "exclude" it';
    const problem = `cannot change ${shown(obstacle.path)} on node "${node}" while it is open for writing on node "${obstacle.writer}"`;
    this.#turnDown(errand, { verdict: 'refused', message: `step "${step}" ${problem}; ${fix}` });
  }

  wake(awaited: string | Errand): void {
    for (const errand of this.#parked.get(awaited) ?? []) this.#due.add(errand);
    this.#parked.delete(awaited);
  }

  /** Readers go first, so that a change waits for their copies. False if there was nothing to do. */
  advanceOne(): boolean {
    let next: Errand | undefined;
    for (const errand of this.#due) {
      next ??= errand;
      if (errand.answer?.verdict === 'granted') continue;
      next = errand;
      break;
    }
    if (!next) return false;
    this.#due.delete(next);
    if (this.#all.get(next.key) === next && !next.isDelivered) this.#advance(next);
    return true;
  }

  #needsOf({ node, step, question, answer }: Errand): Need[] {
    const { coordinator, holdings } = this.around;
    return answer ? new Needs(node, coordinator, holdings).of(step, question, answer) : [];
  }

  #changesTo(path: string): Errand[] {
    return [...this.#underWay].filter(({ touches = [] }) =>
      touches.some((root) => isWithin(path, root)),
    );
  }

  /** No copy is begun under a change, and none is relied on under another node's. */
  #changeBefore(errand: Errand, need: Need): Errand | undefined {
    const { node, touches } = errand;
    const changes = touches ? [] : this.#changesTo(need.path);
    const remote = changes.find((other) => other.node !== node);
    return (
      remote ??
      (changes.length === 0 || this.around.logistics.isHere(need, node) ? undefined : changes[0])
    );
  }

  #park(errand: Errand, awaited: string | Errand): void {
    this.#parked.set(awaited, (this.#parked.get(awaited) ?? new Set<Errand>()).add(errand));
  }

  #conflicts(node: string, paths: readonly string[], seesBelow: boolean): Errand[] {
    const overlap = (touched: string): boolean =>
      paths.some((path) => isWithin(path, touched) || (seesBelow && isWithin(touched, path)));
    return [...this.#underWay].filter(
      (other) => other.node !== node && other.touches?.some(overlap),
    );
  }

  #advance(errand: Errand): void {
    const { answer } = errand;
    if (!errand.isPut) return this.#put(errand);
    if (!answer) return;
    if (answer.verdict === 'granted' && !errand.touches && !this.#engage(errand)) return;
    const objection = errand.needs
      ? undefined
      : (objectionTo(this.around, errand) ?? this.around.ownInputs.objectionTo(errand));
    if (objection) return this.#turnDown(errand, objection);
    if (this.#gather(errand)) this.#deliver(errand, answer);
  }

  #put(errand: Errand): void {
    const earlier = errand.after.find((other) => this.#underWay.has(other));
    if (earlier) return this.#park(errand, earlier);
    const { key: id, step, question } = errand;
    errand.isPut = true;
    // The shim did not know that it is a link. Once it does, it asks about what that leads to.
    if (question.kind === 'open' && this.around.holdings.get(question.path)?.kind === 'link') {
      errand.waitedForCopy = true;
      return this.answered(id, { verdict: 'pass' });
    }
    this.around.apply({ type: 'ask', id, step, question: corrected(this.around, question) });
    if (!errand.answer) errand.wasBlocked = true;
  }

  /** A change waits for those on other nodes, for the copies being made of it, and for other writers. */
  #engage(errand: Errand): boolean {
    const { holdings, roster, standing, deeds } = this.around;
    const { node } = errand;
    const change = errand.question as Change;
    const refusal = deeds.objectionTo(errand.step, change);
    if (refusal) {
      this.#turnDown(errand, refusal);
      return false;
    }
    const touches = pathsOf(change);
    errand.obstacle = undefined;
    let [awaited]: (Errand | string | undefined)[] = this.#conflicts(node, touches, true);
    for (const path of touches) if (!standing.recall(path, node)) awaited ??= path;
    // From the last, since copies are done in order.
    for (const { path } of this.#needsOf(errand).reverse()) {
      const holding = holdings.get(path);
      if (awaited !== undefined || !holding) continue;
      const isTouched = touches.some((root) => isWithin(path, root));
      const spoilsCopies = isTouched && (holding.final || change.kind !== 'open');
      const isCopied = [...holding.copies].some(
        ([name, { order }]) => order && (name === node || spoilsCopies),
      );
      const takesBytes =
        change.kind === 'rename'
          ? isWithin(path, change.from ?? '/')
          : change.kind === 'open' && !roster.isShared(path);
      const writer = takesBytes ? [...holding.writers].find((name) => name !== node) : undefined;
      if (writer !== undefined) errand.obstacle = { path, writer };
      if (isCopied || writer !== undefined) awaited = path;
    }
    if (awaited !== undefined) {
      this.#park(errand, awaited);
      return false;
    }
    errand.touches = touches;
    this.#underWay.add(errand);
    return true;
  }

  /** False while a copy is under way, or if one cannot be had. */
  #gather(errand: Errand): boolean {
    const { logistics, coordinator } = this.around;
    const { node } = errand;
    if (!errand.needs) {
      errand.needs = this.#needsOf(errand).filter(
        (need) => this.#changeBefore(errand, need) ?? logistics.bring(need, node) !== 'here',
      );
    }
    for (let need; (need = errand.needs.at(-1)); errand.needs.pop()) {
      const change = this.#changeBefore(errand, need);
      if (change) {
        this.#park(errand, change);
        return false;
      }
      const state = logistics.bring(need, node);
      errand.waitedForCopy = true;
      if (state === 'here') continue;
      const { phase, takenBack = '' } = coordinator.paths.get(need.path) ?? {};
      if (state === 'coming' && phase?.state !== 'failed') this.#park(errand, need.path);
      else if (phase?.state === 'failed')
        this.#turnDown(errand, unreadable(need.path, phase.failure));
      else this.#turnDown(errand, { verdict: 'failed', message: takenBack });
      return false;
    }
    return true;
  }

  #turnDown(errand: Errand, answer: Answer): void {
    const { apply, mail } = this.around;
    const { node, id, key, step } = errand;
    this.finish(errand);
    if ('message' in answer) {
      const failure = `${answer.verdict === 'failed' ? 'got EIO' : 'was refused'}: ${answer.message}`;
      if (step !== '') apply({ type: 'step_failed', step, failure });
    }
    if (errand.answer?.verdict === 'granted') apply({ type: 'done', id: key });
    mail.tell(node, { type: 'answer', id, answer, waited: false });
  }

  #deliver(errand: Errand, answer: Answer): void {
    const { mail } = this.around;
    const { node, id, step, question } = errand;
    if (answer.verdict === 'granted') {
      errand.isDelivered = true;
      for (const path of errand.touches ?? []) mail.show(path, node);
      mail.followStep(step, node);
      this.around.ownInputs.granted(node, step, question as Change);
      mail.tell(node, {
        type: 'record',
        fact: { type: 'granted', id, step, change: question as Change },
      });
    } else {
      this.finish(errand);
    }
    if (answer.verdict === 'stream' && 'path' in question) mail.show(question.path, node);
    const asked = corrected(this.around, question);
    if (answer.verdict === 'pass' && mayStand(asked) && stands(this.around, asked.path, node)) {
      this.around.standing.given(asked.path, node);
      (mail.to(node).standing ??= []).push(id);
    }
    const endsListing = answer.verdict === 'listed' || answer.verdict === 'pass';
    const isListing = question.kind === 'list' && question.cursor !== undefined;
    mail.tell(node, {
      type: 'answer',
      id,
      answer:
        isListing && endsListing ? listingAt(this.around, question.path, node, answer) : answer,
      waited: !!(errand.wasBlocked ?? errand.waitedForCopy),
    });
  }
}
