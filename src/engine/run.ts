// Drives a network: calls the functions, keeps the journal and the timers, and knows when it is over.
import { AsyncLocalStorage } from 'node:async_hooks';
import type { WorkflowFunction } from './api.js';
import type { Call as CompanionCall, Companion, Portion, RunControls } from './companion.js';
import { APP_ID, contextFor, type Surroundings } from './context.js';
import type { Events } from './event-server.js';
import { failureOf, nameOf, WorkflowFailure } from './failure.js';
import { HeldRecords } from './held-records.js';
import { type Done, invoke } from './invoke.js';
import { firedEntry, inputEntry, type JournalWriter } from './journal.js';
import type { Output, Process, Signal, Workflow } from './model.js';
import { type Firing, Network, type Result, type Waiting } from './network.js';
import type { PluginHost } from './plugins.js';
import { Queue } from './queue.js';
import { type Input, outputsToRedo, type Recorded, type Replay, resultOf } from './replay.js';
import {
  blankOutput,
  type Emission,
  emissionsOf,
  inputsFor,
  type Instance,
  outputsFor,
  toEmission,
} from './signals.js';

/** Functions that call back at once must leave timers, I/O and Ctrl-C their turn. */
const SLICE_MS = 10;
const FIRINGS_NAMED = 5;

export interface RunParts {
  readonly workflow: Workflow;
  readonly functions: ReadonlyMap<string, WorkflowFunction>;
  readonly surroundings: Surroundings & { readonly eventServer: Events };
  /** The first entry of its journal, which plugins hear of even if none is kept. */
  readonly info: string;
  readonly journal?: JournalWriter;
  readonly replay?: Replay;
  readonly plugins?: PluginHost;
  readonly companion?: Companion;
  readonly onEmit?: (signal: Signal, instance: Instance) => void;
}

export interface Progress {
  /** Completed, the replayed ones included. */
  readonly firings: number;
  readonly replayed: number;
  readonly running: number;
  readonly finishedProcesses: number;
}

interface Call {
  readonly firing: Firing;
  readonly recorded: Recorded | undefined;
  isOver: boolean;
}

/** A journal has a line for each instance, as stock's has. */
export function oneByOne({ signal, emission }: Input): Input[] {
  return (
    emission.data?.map((datum) => ({ signal, emission: { ...emission, data: [datum] } })) ?? [
      { signal, emission },
    ]
  );
}

export class Run {
  readonly #network: Network;
  readonly #current = new AsyncLocalStorage<Firing>();
  readonly #calls = new Queue<Call>();
  /** While a journal is replayed: what is new waits, so that it cannot disturb the recorded order. */
  #deferred:
    { readonly calls: Call[]; readonly inputs: Input[]; readonly timers: Process[] } | undefined = {
    calls: [],
    inputs: [],
    timers: [],
  };
  readonly #running = new Set<Firing>();
  readonly #timers = new Map<Process, NodeJS.Timeout>();
  readonly #counts = { firings: 0, replayed: 0, finishedProcesses: 0 };
  readonly #heldRecords = new HeldRecords();
  #holds = 0;
  #hasBeenSent = false;
  #isBegun = false;
  #isFinishing = false;
  #hasTurn = false;
  #end: ((failure?: WorkflowFailure) => void) | undefined;

  constructor(private readonly parts: RunParts) {
    this.#network = new Network(parts.workflow, {
      started: (firing) => this.#started(firing),
      isDue: (process, firingId) => this.#isDue(process, firingId),
      emitted: parts.onEmit ?? (() => undefined),
      finished: (process) => this.#finished(process),
    });
  }

  get progress(): Progress {
    return { ...this.#counts, running: this.#running.size };
  }

  waiting(): Waiting[] {
    return this.#network.waiting();
  }

  /** Resolves when nothing more can fire. */
  execute(inputs: readonly Input[]): Promise<void> {
    const outOfWork = (): void => this.#outOfWork();
    process.on('beforeExit', outOfWork);
    return new Promise((resolve, reject) => {
      this.#end = (failure) => {
        this.#end = undefined;
        process.off('beforeExit', outOfWork);
        for (const timer of this.#timers.values()) clearTimeout(timer);
        if (failure) reject(failure);
        else resolve();
      };
      const begin = async (): Promise<void> => {
        await this.parts.plugins?.init();
        this.#announce(() => this.parts.info);
        for (const input of inputs.flatMap(oneByOne)) this.#input(input, false);
        this.#network.settle();
        this.#isBegun = true;
        this.parts.companion?.start(this.#controls());
        this.#scheduleTurn();
      };
      begin().catch((error: unknown) => this.fail(error));
    });
  }

  /** From a plugin or the companion. */
  send(inputs: readonly Input[]): void {
    this.#hasBeenSent = true;
    for (const input of inputs.flatMap(oneByOne)) {
      if (!this.#end || this.parts.replay?.wasSent(input)) continue;
      if (this.#deferred) this.#deferred.inputs.push(input);
      else this.#input(input, true);
    }
    this.#scheduleTurn();
  }

  /** For an error that nothing caught: it is blamed on the firing in whose wake it was thrown. */
  fail(error: unknown, firing = this.#current.getStore()): void {
    this.#end?.(error instanceof WorkflowFailure ? error : failureOf(firing, error));
  }

  /** Ends the run well once the function in hand has returned, whatever could still fire. */
  finish(): void {
    this.#isFinishing = true;
    this.#scheduleTurn();
  }

  #controls(): RunControls {
    const emissionOf = (signal: Signal, data: Portion): Emission =>
      toEmission({ ...blankOutput(signal), data });
    const early = (firing: Firing, emit: () => void): void => {
      if (!this.#end) return;
      this.#heldRecords.emittedEarly(firing);
      emit();
      this.#scheduleTurn();
    };
    return {
      emitEarly: (firing, i, data) =>
        early(firing, () =>
          this.#network.emitEarly(
            firing,
            i,
            emissionOf((firing.outputs[i] as Output).signal, data),
          ),
        ),
      closeEarly: (firing, i) => early(firing, () => this.#network.closeEarly(firing, i)),
      send: (signal, data) => this.send([{ signal, emission: emissionOf(signal, data) }]),
      hold: () => {
        this.#holds += 1;
        return () => {
          this.#holds -= 1;
          this.#scheduleTurn();
        };
      },
      note: (note) => {
        this.parts.journal?.append(JSON.stringify(['note', note()]));
        this.parts.journal?.flush();
      },
      fail: (error, firing) => this.#end?.(failureOf(firing, error)),
    };
  }

  #input({ signal, emission }: Input, late: boolean): void {
    this.#record(() => inputEntry(APP_ID, signal, emission), late ? { late } : undefined);
    this.#network.input(signal, emission);
    if (late) this.#network.settle();
  }

  #record(entry: () => string, notes: object | undefined): void {
    this.parts.journal?.append(entry(), notes);
    this.#announce(entry);
  }

  #announce(entry: () => string): void {
    const { eventServer } = this.parts.surroundings;
    if (eventServer.isHeard('persist')) eventServer.emit('persist', JSON.parse(entry()));
  }

  #started(firing: Firing): void {
    const { replay } = this.parts;
    const recorded = replay?.claim(firing);
    const isReplayed = recorded && !recorded.isForced;
    if (isReplayed && !firing.process.executeWhenRecovering && !recorded.rewinds) {
      this.#counts.replayed += 1;
      return replay?.supply(recorded, firing, resultOf(recorded, firing));
    }
    const calls = this.#deferred && !isReplayed ? this.#deferred.calls : this.#calls;
    calls.push({ firing, recorded, isOver: false });
  }

  #isDue(process: Process, firingId: number): boolean {
    if (this.parts.replay?.hasReached(process, firingId)) return true;
    if (this.#deferred) this.#deferred.timers.push(process);
    else this.#setTimer(process);
    return false;
  }

  #setTimer(process: Process): void {
    const tick = (): void => {
      this.#timers.delete(process);
      this.#network.tick(process);
      this.#scheduleTurn();
    };
    this.#timers.set(process, setTimeout(tick, process.firingIntervalMs));
  }

  #finished(process: Process): void {
    clearTimeout(this.#timers.get(process));
    this.#timers.delete(process);
    const waiting = this.#deferred?.timers.indexOf(process) ?? -1;
    if (waiting >= 0) this.#deferred?.timers.splice(waiting, 1);
    this.#counts.finishedProcesses += 1;
    this.parts.plugins?.processFinished(process);
  }

  #scheduleTurn(): void {
    if (!this.#isBegun || this.#hasTurn) return;
    this.#hasTurn = true;
    setImmediate(this.#turn);
  }

  readonly #turn = (): void => {
    let hasMore = false;
    try {
      hasMore = this.#takeTurn();
    } catch (error) {
      this.#end?.(failureOf(undefined, error));
    }
    this.#hasTurn = false;
    if (this.#end && hasMore) this.#scheduleTurn();
  };

  /** Returns whether it has left work for another turn. */
  #takeTurn(): boolean {
    const deadline = performance.now() + SLICE_MS;
    for (let count = 1; this.#end && !this.#isFinishing; count++) {
      const isPaused = !!(this.#deferred ?? this.parts.replay) && this.#replay();
      // A firing is on record before its successors start.
      this.parts.journal?.flush();
      if (isPaused || (count % 64 === 0 && performance.now() > deadline)) return true;
      const call = this.#calls.shift();
      if (!call) break;
      this.#current.run(call.firing, this.#call, call);
    }
    if (this.#isFinishing || this.#isIdle()) this.#end?.();
    return false;
  }

  #isIdle(): boolean {
    const { plugins, workflow } = this.parts;
    if (this.#running.size > 0 || this.#timers.size > 0 || this.#holds > 0) return false;
    if (!plugins || this.#counts.finishedProcesses === workflow.processes.length) return true;
    // A plugin may yet send a signal. If it cannot, the event loop runs dry.
    return !this.#hasBeenSent && this.waiting().length === 0;
  }

  /** Returns whether it has paused, to let the event loop turn. */
  #replay(): boolean {
    const { replay, journal } = this.parts;
    const state =
      replay?.pump({
        input: (input) => this.#input(input, true),
        complete: (firing, result) => this.#complete(firing, result),
      }) ?? 'over';
    const deferred = this.#deferred;
    if (!deferred || state !== 'over') return state === 'paused';
    this.#deferred = undefined;
    journal?.publish();
    for (const call of deferred.calls) this.#calls.push(call);
    for (const process of deferred.timers) this.#setTimer(process);
    for (const input of deferred.inputs) this.#input(input, true);
    return this.#replay();
  }

  readonly #call = (call: Call): void => {
    const { functions, surroundings, plugins, companion } = this.parts;
    const { firing, recorded } = call;
    const { process, outputs } = firing;
    const ins = inputsFor(process, firing.intakes);
    const outs = outputsFor(process, outputs, recorded && outputsToRedo(recorded, firing));
    const context = contextFor(firing, surroundings, !!recorded);
    const work = functions.get(process.functionName) as WorkflowFunction;
    const blanks = outs.slice();
    const done: Done = (error, given) => this.#calledBack(call, error, given, blanks);
    if (companion ?? plugins) this.#callThrough(work, { firing, ins, outs, context }, done);
    else invoke(work, process, ins, outs, context, done);
    if (!call.isOver) this.#running.add(firing);
  };

  #callThrough(work: WorkflowFunction, given: Omit<CompanionCall, 'proceed'>, done: Done): void {
    const { plugins, companion } = this.parts;
    const { firing, ins, outs, context } = given;
    const proceed = (then: Done): void => invoke(work, firing.process, ins, outs, context, then);
    const call = companion ? (then: Done) => companion.call({ ...given, proceed }, then) : proceed;
    if (plugins) plugins.invoke(firing, ins, call, done);
    else call(done);
  }

  #calledBack(call: Call, error: unknown, given: object | null, blanks: readonly unknown[]): void {
    const { firing, recorded } = call;
    const { process, outputs } = firing;
    if (error) return this.fail(error, firing);
    if (call.isOver) return this.fail('its function called back twice', firing);
    call.isOver = true;
    this.#running.delete(firing);
    try {
      const result = given && emissionsOf(given, outputs, process.type === 'choice', blanks);
      if (recorded && !recorded.isForced) {
        const counted = process.executeWhenRecovering ? result : resultOf(recorded, firing);
        this.parts.replay?.supply(recorded, firing, counted);
      } else if (this.#end) this.#complete(firing, result);
    } catch (fault) {
      this.fail(fault, firing);
    }
    this.#scheduleTurn();
  }

  #complete(firing: Firing, result: Result): void {
    const { journal, companion, surroundings } = this.parts;
    if (journal ?? companion ?? surroundings.eventServer.isHeard('persist'))
      this.#recordFiring(firing, result);
    this.#counts.firings += 1;
    this.#network.complete(firing, result);
  }

  #recordFiring(firing: Firing, result: Result): void {
    this.#heldRecords.completed(firing, () =>
      this.#record(() => firedEntry(APP_ID, firing, result), { process: firing.process.name }),
    );
  }

  /** Node has nothing left to wait for. */
  #outOfWork(): void {
    if (!this.#isBegun) return this.fail("a plugin's init never ended");
    const stuck = [...this.#running];
    const others = stuck.length > FIRINGS_NAMED ? ` and ${stuck.length - FIRINGS_NAMED} more` : '';
    const names = `${stuck.slice(0, FIRINGS_NAMED).map(nameOf).join('; ')}${others}`;
    const message = `${names}: the function never called back, and nothing is left that could; call cb(null, outs) on every path`;
    this.#end?.(stuck.length > 0 ? new WorkflowFailure(message) : undefined);
  }
}
