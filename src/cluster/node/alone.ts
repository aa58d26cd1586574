// Answers this node's steps once it has lost the lead: committed files can be read, and all else fails.
import { type Answer, type Lookup, type Question, unreadable } from '../../coordinator/index.js';
import type { Slots } from '../../server/slots.js';
import type { Mirror, MirroredPath } from '../mirror.js';
import { pathsIn } from '../questions.js';
import type { Orders } from '../transfer/orders.js';
import type { Ask, NodeLedger } from './node-ledger.js';
import type { Survivors } from './survivors.js';
import type { UnproducedFiles } from './unproduced-files.js';
import { failed, type Reading, type VouchedFiles } from './vouched-files.js';

const PASSED: Reading = { answer: { verdict: 'pass' } };

function lookupOf(path: string, need: Lookup['need'], missing = false): Lookup {
  return { kind: 'lookup', path, need, missing };
}

/** Undefined for what no single file can answer. */
function asLookup(step: string, question: Question): Lookup | undefined {
  if (question.kind === 'lookup') return question;
  if (question.kind === 'bytes') return lookupOf(question.path, 'content');
  // As `capio wait` asks, for which it is not enough that something is there.
  if (question.kind === 'inputs' && step === '') return lookupOf(question.path, 'commit', true);
  const onlyReads = question.kind === 'open' && question.tentative && !question.truncates;
  return onlyReads ? lookupOf(question.path, 'content', !question.exists) : undefined;
}

export class Alone {
  readonly #mirror: Mirror;
  /** By path: resolves when those who were streaming it have been given its end, or its failure. */
  readonly #streams = new Map<string, Promise<void>>();

  constructor(
    private readonly ledger: NodeLedger,
    private readonly slots: Slots,
    private readonly orders: Orders,
    private readonly survivors: Survivors,
    private readonly files: VouchedFiles,
    private readonly unproduced: UnproducedFiles,
  ) {
    this.#mirror = ledger.coordinator;
  }

  carryOn(cause: string): void {
    this.#failProducers(cause);
    const inUse = this.#unfinished().filter(({ path }) => this.slots.of(path) !== undefined);
    for (const known of inUse) {
      if (this.orders.follows(known.path, known.birth))
        this.#streams.set(known.path, this.#finishStream(known, cause));
      else this.#fail(known, cause);
    }
    this.ledger.goAlone(cause, (ask, hasWaited) => {
      void this.#judge(ask, cause).then(({ answer, wasBrought = false }) =>
        this.#answer(ask, answer, hasWaited || wasBrought),
      );
    });
  }

  /** For a daemon that is about to stop, and can wait for nobody. */
  giveUp(cause: string): void {
    this.#failProducers(cause);
    for (const known of this.#unfinished()) this.#fail(known, cause);
    this.ledger.goAlone(cause, (ask) =>
      this.#answer(ask, unreadable(pathsIn(ask.question)[0] ?? '', cause), false),
    );
  }

  #unfinished(): MirroredPath[] {
    return [...this.#mirror.paths.values()].filter(({ phase }) => phase.state === 'open');
  }

  #failProducers(cause: string): void {
    for (const { name, outputs } of this.#mirror.workflow.steps.values()) {
      const state = this.#mirror.steps.get(name)?.phase.state;
      if (outputs.length > 0 && state !== 'ended' && state !== 'failed')
        this.#mirror.setStep(name, {
          state: 'failed',
          failure: `cannot commit its outputs: ${cause}`,
        });
    }
  }

  #fail(known: MirroredPath, failure: string): void {
    known.phase = { state: 'failed', failure };
    known.hasFailedHere = true;
    this.ledger.decide([{ type: 'failed', path: known.path, failure, declared: !known.adopted }]);
  }

  /** It may have been committed, though the word or the last bytes did not come. */
  async #finishStream(known: MirroredPath, cause: string): Promise<void> {
    const { path, birth, readers } = known;
    for (const step of readers?.size ? readers : ['']) {
      const reading = await this.files.read(step, lookupOf(path, 'content'), cause, birth);
      if (known.phase.state !== 'open') return;
      if (reading?.answer.verdict !== 'pass') return this.#fail(known, reading?.failure ?? cause);
    }
    known.phase = { state: 'committed' };
    this.ledger.decide([{ type: 'committed', path, kind: 'file' }]);
  }

  async #judge({ step, question }: Ask, cause: string): Promise<Reading> {
    const paths = pathsIn(question);
    if (paths.every((path) => this.#mirror.knownToAll(path))) return PASSED;
    const lookup = asLookup(step, question);
    if (lookup) return this.#lookUp(step, lookup, cause);
    await this.survivors.denied(step, question);
    return failed(paths[0] ?? '', cause);
  }

  async #lookUp(step: string, lookup: Lookup, cause: string): Promise<Reading> {
    const { path, missing } = lookup;
    await this.#streams.get(path);
    const known = this.#mirror.paths.get(path);
    if (known?.kind === 'directory' && !missing) return PASSED;
    if (known?.phase.state === 'failed') return failed(path, known.phase.failure);
    const reading = await this.files.read(step, lookup, cause);
    if (reading) return reading;
    const isOwnInput = !missing && this.#mirror.workflow.resolve(path).producers.length === 0;
    if (!isOwnInput) return failed(path, this.survivors.producerFailureOf(path) ?? cause);
    const doubt = this.unproduced.doubtAbout(path);
    return doubt === undefined ? PASSED : failed(path, `${doubt}, and ${cause}`);
  }

  #answer(ask: Ask, answer: Answer, waited: boolean): void {
    if (!this.ledger.isOpen(ask)) return;
    const { step } = ask;
    if (answer.verdict === 'failed' && step !== '') {
      const failure = `got EIO: ${answer.message}`;
      this.#mirror.setStep(step, { state: 'failed', failure });
      this.ledger.report({ type: 'fact', fact: { type: 'step_failed', step, failure } });
    }
    this.ledger.decide([{ type: 'answer', id: ask.id, answer, waited }]);
  }
}
