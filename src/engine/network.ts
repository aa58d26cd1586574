// The firing rules of a workflow, with no I/O and no clock. The same inputs, completions and ticks
// in the same order start the same firings on the same instances, so recovery is a replay.
import {
  hasControl,
  type Output,
  type Process,
  type Signal,
  upstreamOf,
  type Workflow,
} from './model.js';
import { type Merge, type Ports, portsFor, SplitterPorts } from './ports.js';
import { Queue } from './queue.js';
import type { Emission, Instance, Intake } from './signals.js';

export interface Firing {
  readonly process: Process;
  /** Counts the process's firings, from 1. */
  readonly id: number;
  readonly intakes: readonly Intake[];
  readonly outputs: readonly Output[];
}

/** By output. Null: the firing has no result. */
export type Result = readonly (Emission | undefined)[] | null;

export interface NetworkListener {
  /** It must not be completed from within this call. */
  started(firing: Firing): void;
  /** True lets it start now. Otherwise call `tick` once the process's interval has passed. */
  isDue(process: Process, firingId: number): boolean;
  emitted(signal: Signal, instance: Instance): void;
  finished(process: Process): void;
}

export interface Waiting {
  readonly process: Process;
  readonly firings: number;
  readonly lacking: readonly Signal[];
}

interface State {
  readonly process: Process;
  ports: Ports | undefined;
  started: number;
  /** Firings whose outputs have been emitted. */
  emitted: number;
  running: number;
  /** By `next` input. */
  readonly tokens: Map<Signal, number> | undefined;
  /** Results that `ordering` holds back, by firing id. */
  heldBack?: Map<number, { readonly firing: Firing; readonly result: Result }>;
  timer: 'unset' | 'running' | 'due';
  isDone: boolean;
  isDirty: boolean;
}

/** What an output has emitted before its firing's completion. */
interface Early {
  sent: number;
  isClosed: boolean;
}

const BARE: Emission = { attributes: {}, data: undefined, chosen: true };

function noTokens({ controlInputs }: Process): Map<Signal, number> {
  const paces = controlInputs.filter(({ control }) => control === 'next');
  return new Map(paces.map((signal) => [signal, 0]));
}

export class Network {
  readonly #states: State[];
  readonly #counts: Uint32Array;
  readonly #dirty = new Queue<State>();
  readonly #early = new Map<Firing, (Early | undefined)[]>();
  /** Those with a `done` output, and what comes before each. */
  readonly #splitters = new Map<State, State[]>();
  #arrivals = 0;

  constructor(
    workflow: Workflow,
    private readonly listener: NetworkListener,
  ) {
    this.#counts = new Uint32Array(workflow.signals.length + 1);
    this.#states = workflow.processes.map((process) => {
      const tokens = hasControl(process.controlInputs, 'next') ? noTokens(process) : undefined;
      const ports = portsFor(process, workflow.signals);
      return {
        process,
        ports,
        started: 0,
        emitted: 0,
        running: 0,
        tokens,
        timer: 'due',
        isDone: false,
        isDirty: false,
      };
    });
    for (const state of this.#states) {
      const { process } = state;
      this.#touch(state);
      if (process.type === 'splitter' && hasControl(process.controlOutputs, 'done'))
        this.#splitters.set(
          state,
          [...upstreamOf([process])].map((one) => this.#stateOf(one)),
        );
    }
  }

  /** Nothing fires on it before the next `settle`. */
  input(signal: Signal, emission: Emission): void {
    this.#emit(signal, emission, undefined);
  }

  /** Starts every firing that can start. */
  settle(): void {
    for (let state; (state = this.#dirty.shift());) {
      state.isDirty = false;
      this.#advance(state);
    }
  }

  tick(process: Process): void {
    const state = this.#stateOf(process);
    state.timer = 'due';
    this.#touch(state);
    this.settle();
  }

  complete(firing: Firing, result: Result): void {
    const state = this.#stateOf(firing.process);
    state.running -= 1;
    if (firing.process.ordering) {
      const heldBack = (state.heldBack ??= new Map()).set(firing.id, {
        firing,
        result,
      }) as NonNullable<State['heldBack']>;
      for (let next; (next = heldBack.get(state.emitted + 1));) {
        heldBack.delete(next.firing.id);
        this.#emitResult(state, next.firing, next.result);
      }
    } else {
      this.#emitResult(state, firing, result);
    }
    // After its consumers, so that they take its last outputs before its `done` reaches them.
    this.#touch(state);
    this.settle();
    if (this.#splitters.size > 0) this.#finishIdleSplitters();
  }

  /** Emits part of an output while its firing still runs. */
  emitEarly(firing: Firing, output: number, emission: Emission): void {
    const { signal } = firing.outputs[output] as Output;
    this.#earlyOf(firing, output).sent += emission.data?.length ?? 1;
    this.#emit(signal, emission, firing);
    this.settle();
  }

  closeEarly(firing: Firing, output: number): void {
    const { tag } = firing.outputs[output] as Output;
    const early = this.#earlyOf(firing, output);
    if (tag && !early.isClosed) this.#emit(tag, { ...BARE, data: [early.sent] }, firing);
    early.isClosed = true;
    this.settle();
  }

  #earlyOf(firing: Firing, output: number): Early {
    const outputs = this.#early.get(firing) ?? [];
    this.#early.set(firing, outputs);
    return (outputs[output] ??= { sent: 0, isClosed: false });
  }

  /** The processes that have never fired, or that hold data and cannot go on. */
  waiting(): Waiting[] {
    return this.#states.flatMap(({ process, ports, started, tokens = [] }) => {
      if (!ports || (started > 0 && !ports.holdsData())) return [];
      const paces = [...tokens].flatMap(([signal, count]) => (count === 0 ? [signal] : []));
      return [{ process, firings: started, lacking: [...ports.lacking(), ...paces] }];
    });
  }

  #stateOf({ id }: Process): State {
    return this.#states[id - 1] as State;
  }

  #touch(state: State): void {
    if (!state.isDirty) this.#dirty.push(state);
    state.isDirty = true;
  }

  #advance(state: State): void {
    const { process } = state;
    while (
      state.ports &&
      !state.isDone &&
      state.running < process.parlevel &&
      state.started < process.firingLimit
    ) {
      const intakes = this.#isPaced(state) ? state.ports.take() : undefined;
      if (!intakes) break;
      state.timer = 'unset';
      this.#addTokens(state, -1);
      const id = ++state.started;
      const outputs =
        process.type === 'foreach' ? process.outputs.slice(id - 1, id) : process.outputs;
      state.running += 1;
      this.listener.started({ process, id, intakes, outputs });
    }
    const isOver = state.isDone || state.started >= process.firingLimit;
    if (!state.ports || !isOver || state.running > 0) return;
    state.ports = undefined;
    this.#emitControl(process, 'done', BARE, undefined);
    this.listener.finished(process);
  }

  #isPaced(state: State): boolean {
    const { process, tokens } = state;
    if (tokens) for (const count of tokens.values()) if (count === 0) return false;
    // A source without a limit or an interval would otherwise start firings for ever right here.
    const isUnbounded =
      process.inputs.length === 0 &&
      !tokens &&
      process.parlevel === Infinity &&
      process.firingLimit === Infinity;
    if (state.timer === 'due' || (process.firingIntervalMs === 0 && !isUnbounded)) return true;
    if (state.timer === 'running') return false;
    if (this.listener.isDue(process, state.started + 1)) return true;
    state.timer = 'running';
    return false;
  }

  #addTokens({ tokens }: State, change: number): void {
    if (tokens) for (const [signal, count] of tokens) tokens.set(signal, count + change);
  }

  #emitResult(state: State, firing: Firing, result: Result): void {
    const { process, outputs } = firing;
    const isChoice = process.type === 'choice';
    const early = this.#early.size > 0 ? this.#early.get(firing) : undefined;
    if (early) this.#early.delete(firing);
    state.emitted += 1;
    if (
      state.ports instanceof SplitterPorts &&
      !result?.some(Boolean) &&
      (result === null || outputs.length > 0)
    )
      return this.#release(state, state.ports);
    if (isChoice) this.#emitMerge(firing, result);
    for (let i = 0; i < outputs.length; i++) {
      const { signal, tag } = outputs[i] as Output;
      const emission = result?.[i];
      if (!emission || early?.[i]?.isClosed || (isChoice && !emission.chosen)) continue;
      if (tag && !isChoice)
        this.#emit(tag, { ...BARE, data: [emission.data?.length ?? 1] }, firing);
      const sent = early?.[i]?.sent ?? 0;
      this.#emit(
        signal,
        sent === 0 ? emission : { ...emission, data: emission.data?.slice(sent) ?? [] },
        firing,
      );
    }
    if (process.controlOutputs.length > 0) this.#emitControl(process, 'next', BARE, firing);
  }

  #emitMerge(firing: Firing, result: Result): void {
    const chosen = firing.outputs
      .filter((_, i) => result?.[i]?.chosen)
      .map(({ signal }) => signal.id);
    if (chosen.length === 0) return;
    const merge: Merge = { Nb: chosen.length, Nj: chosen.length, chosen };
    this.#emitControl(firing.process, 'merge', { ...BARE, data: [merge] }, firing);
  }

  /** The `next` that found no chunk is kept for the next instance. */
  #release(state: State, ports: SplitterPorts): void {
    ports.release();
    this.#addTokens(state, 1);
  }

  /** A splitter says `done` when it has no instance and nothing before it is at work. */
  #finishIdleSplitters(): void {
    const isAtWork = ({ ports, running, process }: State): boolean =>
      !!ports && (running > 0 || process.inputs.length === 0 || ports.holdsData());
    for (const [state, earlier] of this.#splitters) {
      // Until one of them has fired, its input may yet come from outside.
      const hasBegun = state.emitted > 0 || earlier.some(({ emitted }) => emitted > 0);
      if (!hasBegun || isAtWork(state) || earlier.some(isAtWork)) continue;
      this.#splitters.delete(state);
      state.isDone = true;
      this.#touch(state);
    }
    this.settle();
  }

  #emitControl(
    process: Process,
    control: Signal['control'],
    emission: Emission,
    firing: Firing | undefined,
  ): void {
    for (const signal of process.controlOutputs)
      if (signal.control === control) this.#emit(signal, emission, firing);
  }

  #emit(signal: Signal, { attributes, data }: Emission, firing: Firing | undefined): void {
    const { consumers } = signal;
    for (let i = 0; i < (data?.length ?? 1); i++) {
      const index = (this.#counts[signal.id] = (this.#counts[signal.id] ?? 0) + 1);
      const instance = {
        attributes,
        datum: data?.[i],
        index,
        arrival: ++this.#arrivals,
        source: firing?.process.id,
        firingId: firing?.id,
      };
      this.listener.emitted(signal, instance);
      for (let j = 0; j < consumers.length; j++)
        this.#deliver(this.#stateOf(consumers[j] as Process), signal, instance);
    }
  }

  #deliver(state: State, signal: Signal, instance: Instance): void {
    if (!state.ports) return;
    if (signal.control === 'done') state.isDone = true;
    else if (signal.control === 'next')
      state.tokens?.set(signal, (state.tokens.get(signal) ?? 0) + 1);
    else if (signal.control !== 'merge' || state.process.type === 'join')
      state.ports.accept(signal, instance);
    this.#touch(state);
  }
}
