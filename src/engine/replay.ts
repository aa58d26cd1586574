// Feeds a journal back into a network in the recorded order, so that each firing meets the same
// instances as it did then, however the first run was timed.
import { isForced, type Journal, journalError, type Line, type RecordedSignal } from './journal.js';
import { labelOf, type Process, type Signal, type Workflow } from './model.js';
import type { Firing, Result } from './network.js';
import { Queue } from './queue.js';
import { type Emission, emissionsOf, toEmission } from './signals.js';

const EVENTS_PER_TURN = 5000;

export interface Input {
  readonly signal: Signal;
  readonly emission: Emission;
}

export interface Recorded {
  readonly outs: (RecordedSignal | null)[] | null;
  /** To be executed again, and not waited for. */
  readonly isForced: boolean;
  /** Its function is called only so that it gets back to where it was. */
  rewinds?: boolean;
  state: 'unclaimed' | 'claimed' | 'passed';
  completion?: { readonly firing: Firing; readonly result: Result };
}

export interface ReplayTarget {
  input(input: Input): void;
  complete(firing: Firing, result: Result): void;
}

export function resultOf({ outs }: Recorded, { outputs, process }: Firing): Result {
  return outs && emissionsOf(outs, outputs, process.type === 'choice');
}

/** A choice that is made again must not keep the branches that it took before. */
export function outputsToRedo(recorded: Recorded, firing: Firing): Result | undefined {
  const earlier = resultOf(recorded, firing);
  return recorded.isForced ? earlier?.map((one) => one && { ...one, chosen: false }) : earlier;
}

export class Replay {
  /** The inputs that the run began with. */
  readonly inputs: Input[] = [];
  /** Those that `hflow-recovery-analysis` has marked, and that the workflow now gives. */
  readonly changedInputs = new Set<Signal>();
  readonly notes: unknown[] = [];
  readonly isStock: boolean;
  readonly #file: string;
  /** Under `parlevel`, stock's lines have the wrong firing ids, but the right inputs. */
  readonly #matchedByData = new Set<Process>();
  /** By splitter: its firings since it last released an instance. */
  readonly #chunks = new Map<Process, Recorded[]>();
  readonly #events = new Queue<Recorded | Input>();
  readonly #byKey = new Map<string, Recorded[]>();
  readonly #lastFiring = new Map<Process, number>();
  /** Completions whose turn has passed. */
  readonly #overdue = new Queue<Recorded>();
  /** What plugins sent, and will send again. */
  readonly #sent = new Map<string, number>();

  constructor(
    journal: Journal,
    private readonly workflow: Workflow,
  ) {
    this.#file = journal.file;
    this.isStock = journal.isStock;
    journal.lines.forEach((line, i) => this.#read(line, i + 2));
    // A splitter's function keeps its own place in the instance, which the kill has lost.
    for (const recorded of [...this.#chunks.values()].flat()) recorded.rewinds = true;
  }

  /** A journal may be cut off in its inputs only if it has no firings. */
  get hasFirings(): boolean {
    return this.#lastFiring.size > 0;
  }

  hasReached(process: Process, firingId: number): boolean {
    return firingId <= (this.#lastFiring.get(process) ?? 0);
  }

  /** Whether the process's first firing needs no call. */
  covers(process: Process): boolean {
    const [first] = this.#byKey.get(this.#keyOf(process, 1, () => [])) ?? [];
    return !!first && !first.isForced && !process.executeWhenRecovering;
  }

  /** True once for each such input on record. */
  wasSent(input: Input): boolean {
    const key = keyOfInput(input);
    const count = this.#sent.get(key) ?? 0;
    if (count > 0) this.#sent.set(key, count - 1);
    return count > 0;
  }

  claim({ process, id, intakes }: Firing): Recorded | undefined {
    const data = (): unknown[] =>
      intakes.map(({ instances }) =>
        instances.flatMap(({ datum }) => (datum === undefined ? [] : [datum])),
      );
    const key = this.#keyOf(process, id, data);
    const recorded = this.#byKey.get(key)?.shift();
    if (this.#byKey.get(key)?.length === 0) this.#byKey.delete(key);
    if (recorded?.state === 'unclaimed' && !recorded.isForced) recorded.state = 'claimed';
    return recorded;
  }

  /** The completion is passed on when its turn comes. */
  supply(recorded: Recorded, firing: Firing, result: Result): void {
    recorded.completion = { firing, result };
    if (recorded.state === 'passed') this.#overdue.push(recorded);
  }

  /** `blocked` on a call that has not come back, or `paused` to let the event loop turn. */
  pump(target: ReplayTarget): 'over' | 'blocked' | 'paused' {
    for (let count = 0; count < EVENTS_PER_TURN; count++) {
      const queue = this.#overdue.size > 0 ? this.#overdue : this.#events;
      const event = queue.peek();
      if (!event) return 'over';
      if ('state' in event && event.state === 'claimed' && !event.completion) return 'blocked';
      queue.shift();
      if (!('state' in event)) target.input(event);
      else if (event.completion) target.complete(event.completion.firing, event.completion.result);
      // Stock may record a firing before the one that it depends on.
      if ('state' in event) event.state = 'passed';
    }
    return 'paused';
  }

  #keyOf(process: Process, firingId: number, data: () => unknown[]): string {
    const byData = this.#matchedByData.has(process);
    return `${process.id} ${byData ? JSON.stringify(data()) : firingId}`;
  }

  #read(line: Line, number: number): void {
    const entry = line[1];
    const misfit = (what: string): Error =>
      journalError(this.#file, number, `${what}; the workflow has changed since, so run it afresh`);
    if (entry[0] === 'note') return void this.notes.push(entry[1]);
    if (entry[0] === 'input') {
      const signal = this.workflow.signals[Number(entry[2]._id) - 1];
      if (!signal) throw misfit(`there is no signal ${entry[2]._id}`);
      return this.#readInput(line, signal, entry[2]);
    }
    const [, , processId, firingId, outs, ins] = entry;
    const process = this.workflow.processes[processId - 1];
    const name = line[2]?.process;
    if (!process) throw misfit(`there is no process ${processId}`);
    if (name !== undefined && name !== process.name)
      throw misfit(`${labelOf(process)} was ${JSON.stringify(name)}`);
    const recorded: Recorded = { outs, isForced: isForced(line), state: 'unclaimed' };
    if (this.isStock && process.parlevel > 1 && ins?.some((input) => input?.['data']))
      this.#matchedByData.add(process);
    if (process.type === 'splitter' && !outs) this.#chunks.delete(process);
    else if (process.type === 'splitter')
      this.#chunks
        .set(process, this.#chunks.get(process) ?? [])
        .get(process)
        ?.push(recorded);
    const key = this.#keyOf(process, firingId, () => (ins ?? []).map(({ data }) => data ?? []));
    const others = this.#byKey.get(key);
    if (others) others.push(recorded);
    else this.#byKey.set(key, [recorded]);
    this.#events.push(recorded);
    this.#lastFiring.set(process, Math.max(firingId, this.#lastFiring.get(process) ?? 0));
  }

  #readInput(line: Line, signal: Signal, value: RecordedSignal): void {
    const input = { signal, emission: toEmission(value) };
    // Stock also records the counts and the `next` that its firings emit, and those have no name.
    if (this.isStock && signal.control && !('name' in value)) return;
    if (line[2]?.late) {
      this.#events.push(input);
      this.#sent.set(keyOfInput(input), (this.#sent.get(keyOfInput(input)) ?? 0) + 1);
    } else if (isForced(line)) {
      this.changedInputs.add(signal);
    } else {
      this.inputs.push(input);
    }
  }
}

function keyOfInput({ signal, emission }: Input): string {
  return `${signal.id} ${JSON.stringify(emission.data)}`;
}
