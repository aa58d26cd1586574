// Which processes of a HyperFlow workflow come before which.
import { componentsOf } from '../language/components.js';

/** A process, as either engine has it. Tasks are listed by id, which counts from 1. */
export interface Task {
  readonly id: number;
  readonly name: string;
  /** Whether its first firing is a command that can run under the shim. */
  readonly isCommand: boolean;
  /** Whether its function is `exit`. */
  readonly endsRun: boolean;
  /** Signal names. */
  readonly ins: readonly string[];
  readonly outs: readonly string[];
  /** The tasks whose signals make it fire, control signals included. */
  readonly after: readonly number[];
}

/** By task id. The tasks of a loop share a number, and a later task has a higher one. */
export function tiersOf(tasks: readonly Task[]): Int32Array {
  return componentsOf([[], ...tasks.map(({ after }) => after)]);
}

export function isOnLoop({ id, after }: Task, tiers: Int32Array): boolean {
  return after.some((other) => tiers[other] === tiers[id]);
}

/** The tasks that lead to any of `ids`. */
export function upstreamOf(tasks: readonly Task[], ids: Iterable<number>): Set<number> {
  const before = (id: number): readonly number[] => tasks[id - 1]?.after ?? [];
  const reached = new Set([...ids].flatMap(before));
  for (const id of reached) for (const other of before(id)) reached.add(other);
  return reached;
}
