// When the data inputs of each type of process allow a firing, and what it takes.
import {
  downstreamOf,
  hasControl,
  type Input,
  isPacing,
  NONE,
  type Process,
  type Signal,
} from './model.js';
import { Queue } from './queue.js';
import type { Instance, Intake } from './signals.js';

export interface Ports {
  accept(signal: Signal, instance: Instance): void;
  /** Undefined if the process cannot fire. Sorted by signal id. */
  take(): Intake[] | undefined;
  /** The signals that the next firing waits for. */
  lacking(): Signal[];
  /** Whether data is queued that no firing has taken. */
  holdsData(): boolean;
}

abstract class QueuedPorts {
  readonly #queues = new Map<Signal, Queue<Instance>>();

  constructor(protected readonly process: Process) {}

  accept(signal: Signal, instance: Instance): void {
    this.queue(signal).push(instance);
  }

  holdsData(): boolean {
    return this.process.inputs.some(({ signal, sticky }) => !sticky && this.size(signal) > 0);
  }

  protected size(signal: Signal): number {
    return this.#queues.get(signal)?.size ?? 0;
  }

  protected queue(signal: Signal): Queue<Instance> {
    let queue = this.#queues.get(signal);
    if (!queue) this.#queues.set(signal, (queue = new Queue()));
    return queue;
  }
}

function bySignalId(intakes: Intake[]): Intake[] {
  for (let i = 1; i < intakes.length; i++) {
    if ((intakes[i - 1] as Intake).signal.id > (intakes[i] as Intake).signal.id)
      return intakes.sort((a, b) => a.signal.id - b.signal.id);
  }
  return intakes;
}

const isSticky = ({ sticky }: Input): boolean => sticky;
const isCounted = ({ quantity }: Input): boolean => typeof quantity !== 'number';

function tagsOf(inputs: readonly Input[]): Signal[] {
  return [...new Set(inputs.filter(isCounted).map(({ quantity }) => quantity as Signal))];
}

class DataflowPorts extends QueuedPorts implements Ports {
  /** The inputs before this one have enough, so that a wide fan-in is not scanned at each arrival. */
  #satisfied = 0;
  #hasNews = false;
  readonly #sticky: readonly Signal[] = this.process.inputs.some(isSticky)
    ? this.process.inputs.filter(isSticky).map(({ signal }) => signal)
    : NONE;
  readonly #tags = this.process.inputs.some(isCounted) ? tagsOf(this.process.inputs) : NONE;

  override accept(signal: Signal, instance: Instance): void {
    if (this.#sticky.includes(signal)) this.queue(signal).shift();
    this.#hasNews = true;
    super.accept(signal, instance);
  }

  take(): Intake[] | undefined {
    const { inputs, controlInputs } = this.process;
    for (let input; (input = inputs[this.#satisfied]); this.#satisfied++) {
      if (this.#lackOf(input)) return undefined;
    }
    // With nothing to use up and nothing to pace it, it would fire for ever on the same values.
    const onlySticky = inputs.length > 0 && this.#sticky.length === inputs.length;
    if (onlySticky && !this.#hasNews && !hasControl(controlInputs, 'next')) return undefined;
    this.#hasNews = false;
    this.#satisfied = 0;
    const intakes = new Array<Intake>(inputs.length);
    for (let i = 0; i < inputs.length; i++) intakes[i] = this.#takeFrom(inputs[i] as Input);
    if (this.#tags.length > 0) for (const tag of this.#tags) this.queue(tag).shift();
    return bySignalId(intakes);
  }

  lacking(): Signal[] {
    return this.process.inputs.flatMap((input) => this.#lackOf(input) ?? []);
  }

  override holdsData(): boolean {
    return super.holdsData() || this.#tags.some((tag) => this.size(tag) > 0);
  }

  #takeFrom(input: Input): Intake {
    const queue = this.queue(input.signal);
    const instances = queue.take(this.#quantityOf(input) ?? 0);
    if (input.sticky) for (const instance of instances) queue.push(instance);
    return { signal: input.signal, instances };
  }

  #quantityOf({ quantity }: Input): number | undefined {
    if (typeof quantity === 'number') return quantity;
    const count = this.queue(quantity).peek();
    return count && Number(count.datum);
  }

  #lackOf(input: Input): Signal | undefined {
    const quantity = this.#quantityOf(input);
    if (quantity === undefined) return input.quantity as Signal;
    return this.size(input.signal) >= quantity ? undefined : input.signal;
  }
}

interface Round {
  readonly toFire: number;
  readonly toArrive: number;
  /** The branches that may still take part. */
  readonly open: Set<Signal>;
  readonly arrived: Intake[];
  fired: boolean;
}

/** What a choice tells a join. `chosen` lists its outputs by signal id. */
export type Merge = {
  readonly Nb: number;
  readonly Nj: number;
  readonly chosen?: readonly number[];
};

class JoinPorts extends QueuedPorts implements Ports {
  #round: Round | undefined;
  #queued = 0;
  readonly #merge = this.process.controlInputs.find(({ control }) => control === 'merge');
  readonly #branchesOf = new Map<Signal, Signal[]>();

  constructor(
    process: Process,
    private readonly signals: readonly Signal[],
  ) {
    super(process);
  }

  override accept(signal: Signal, instance: Instance): void {
    if (signal !== this.#merge) this.#queued += 1;
    super.accept(signal, instance);
  }

  take(): Intake[] | undefined {
    for (let round; (round = this.#round ??= this.#nextRound()); this.#round = undefined) {
      const wanted = round.fired ? round.toArrive : round.toFire;
      if (!this.#fill(round, wanted)) return undefined;
      if (round.fired) continue;
      round.fired = true;
      return bySignalId([...round.arrived]);
    }
    return undefined;
  }

  lacking(): Signal[] {
    return this.#round ? [...this.#round.open] : this.#merge ? [this.#merge] : [];
  }

  override holdsData(): boolean {
    const isBegun =
      this.#round?.fired === false && (this.#round.arrived.length > 0 || !!this.#merge);
    const toDiscard = this.#round?.fired
      ? [...this.#round.open].filter((signal) => this.size(signal) > 0).length
      : 0;
    return isBegun || this.#queued > toDiscard;
  }

  /** The earliest arrivals of branches that have not come yet. A branch's later ones are for later rounds. */
  #fill(round: Round, wanted: number): boolean {
    // No look at every branch for each arrival.
    if (this.#queued < wanted - round.arrived.length) return false;
    const present = [...round.open].filter((signal) => this.size(signal) > 0);
    const arrivalOf = (signal: Signal): number => this.queue(signal).peek()?.arrival ?? 0;
    for (const signal of present.sort((a, b) => arrivalOf(a) - arrivalOf(b))) {
      if (round.arrived.length >= wanted) break;
      round.open.delete(signal);
      this.#queued -= 1;
      round.arrived.push({ signal, instances: this.queue(signal).take(1) });
    }
    return round.arrived.length >= wanted;
  }

  #nextRound(): Round | undefined {
    const { inputs, joinCount, activeBranchesCount } = this.process;
    const told = this.#merge && this.queue(this.#merge).shift();
    if (this.#merge && !told) return undefined;
    const {
      Nj = joinCount,
      Nb = activeBranchesCount,
      chosen = [],
    } = (told?.datum ?? {}) as Partial<Merge>;
    // Where the graph shows which branches were chosen, a fast one of a later round cannot slip in.
    const known = new Set(chosen.flatMap((id) => this.#branchesFrom(this.signals[id - 1])));
    const open = known.size === Nb ? known : new Set(inputs.map(({ signal }) => signal));
    return { toFire: Math.max(1, Nj), toArrive: Nb, open, arrived: [], fired: false };
  }

  #branchesFrom(start: Signal | undefined): Signal[] {
    if (!start) return [];
    let branches = this.#branchesOf.get(start);
    if (!branches) {
      const between = downstreamOf(
        [start],
        (signal, consumer) => !isPacing(signal) && consumer !== this.process,
      );
      const isFed = (signal: Signal): boolean =>
        signal === start || signal.producers.some((process) => between.has(process));
      branches = this.process.inputs.map(({ signal }) => signal).filter(isFed);
      this.#branchesOf.set(start, branches);
    }
    return branches;
  }
}

class ForeachPorts extends QueuedPorts implements Ports {
  #position = 0;

  take(): Intake[] | undefined {
    const [signal] = this.lacking();
    if (!signal || this.size(signal) === 0) return undefined;
    this.#position += 1;
    return [{ signal, instances: this.queue(signal).take(1) }];
  }

  lacking(): Signal[] {
    return this.process.inputs
      .slice(this.#position, this.#position + 1)
      .map(({ signal }) => signal);
  }
}

export class SplitterPorts extends QueuedPorts implements Ports {
  take(): Intake[] | undefined {
    const signal = this.process.inputs[0]?.signal;
    const held = signal && this.queue(signal).peek();
    return held && [{ signal, instances: [held] }];
  }

  /** The instance has no more chunks. */
  release(): void {
    for (const { signal } of this.process.inputs) this.queue(signal).shift();
  }

  lacking(): Signal[] {
    return this.holdsData() ? [] : this.process.inputs.map(({ signal }) => signal);
  }
}

export function portsFor(process: Process, signals: readonly Signal[]): Ports {
  switch (process.type) {
    case 'join':
      return new JoinPorts(process, signals);
    case 'foreach':
      return new ForeachPorts(process);
    case 'splitter':
      return new SplitterPorts(process);
    default:
      return new DataflowPorts(process);
  }
}
