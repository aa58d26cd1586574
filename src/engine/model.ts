// A checked HyperFlow workflow. Ids count from 1, as they do in journals and in functions.

export type Control = 'count' | 'next' | 'done' | 'merge';
export type ProcessType = 'dataflow' | 'choice' | 'join' | 'foreach' | 'splitter';

export interface Signal {
  readonly id: number;
  readonly name: string;
  readonly control: Control | undefined;
  /** All that the workflow says of it but its data. */
  readonly metadata: Readonly<Record<string, unknown>>;
  readonly initialData: readonly unknown[] | undefined;
  producers: readonly Process[];
  consumers: readonly Process[];
}

export interface Input {
  readonly signal: Signal;
  /** How many instances a firing takes, or the signal that says so. */
  readonly quantity: number | Signal;
  readonly sticky: boolean;
}

export interface Output {
  readonly signal: Signal;
  /** Gets the number of instances that each firing emits. */
  readonly tag: Signal | undefined;
}

export interface Process {
  readonly id: number;
  readonly name: string;
  readonly type: ProcessType;
  readonly functionName: string;
  readonly config: object;
  readonly executor: unknown;
  /** The data ports, in the order of their declaration. */
  readonly inputs: readonly Input[];
  readonly outputs: readonly Output[];
  readonly controlInputs: readonly Signal[];
  readonly controlOutputs: readonly Signal[];
  /** These two are Infinity where there is no limit. */
  readonly parlevel: number;
  readonly firingLimit: number;
  readonly firingIntervalMs: number;
  readonly ordering: boolean;
  readonly joinCount: number;
  readonly activeBranchesCount: number;
  readonly executeWhenRecovering: boolean;
}

export interface Workflow {
  readonly name: string | undefined;
  readonly signals: readonly Signal[];
  readonly processes: readonly Process[];
  readonly inputs: readonly Signal[];
  readonly outputs: readonly Signal[];
}

/** Shared, since thousands of processes each have several empty lists. */
export const NONE: readonly never[] = [];

export function labelOf({ name, id }: Process): string {
  return `process ${JSON.stringify(name)} (${id})`;
}

export function hasControl(signals: readonly Signal[], control: Control): boolean {
  return signals.some((signal) => signal.control === control);
}

/** The processes that the signals lead to, along the edges that `follows` accepts. */
export function downstreamOf(
  signals: Iterable<Signal>,
  follows: (signal: Signal, consumer: Process) => boolean,
): Set<Process> {
  const reached = new Set<Process>();
  const carriers = new Set(signals);
  for (const signal of carriers) {
    for (const process of signal.consumers) {
      if (reached.has(process) || !follows(signal, process)) continue;
      reached.add(process);
      for (const output of signalsFrom(process)) carriers.add(output);
    }
  }
  return reached;
}

/** `next` and `done` carry no data, and often lead back. */
export function isPacing({ control }: Signal): boolean {
  return control === 'next' || control === 'done';
}

export function signalsFrom({ outputs, controlOutputs }: Process): Signal[] {
  const signals = outputs.map(({ signal }) => signal).concat(controlOutputs);
  for (const { tag } of outputs) if (tag) signals.push(tag);
  return signals;
}

/** The processes whose data leads to these. */
export function upstreamOf(processes: Iterable<Process>): Set<Process> {
  const reached = new Set<Process>();
  const visit = ({ inputs }: Process): void => {
    for (const { signal } of inputs) for (const producer of signal.producers) reached.add(producer);
  };
  for (const process of processes) visit(process);
  for (const process of reached) visit(process);
  return reached;
}
