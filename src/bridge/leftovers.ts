// A firing that was cut off is run again as if it had never begun, so what it wrote has to go.
import type { RunPlan } from '../engine/companion.js';
import { type Before, stateOf, undo } from '../executors/undo.js';
import type { BoundStep } from './binding.js';

/** A `note` in the engine's journal, written before the command starts. */
interface Note extends Before {
  readonly process: number;
}

export function noteOf(dir: string, { task, outputs }: BoundStep): Note {
  return {
    process: task,
    ...stateOf(
      dir,
      outputs.filter((path) => path !== undefined),
    ),
  };
}

/** Undoes, as far as it can, what the steps that will run again have written. */
export function removeLeftovers(
  dir: string,
  { notes, workflow, isReplayed }: RunPlan,
  steps: ReadonlyMap<number, BoundStep>,
  warn: (message: string) => void,
): void {
  const replayed = new Set(workflow.processes.filter(isReplayed).map(({ id }) => id));
  const kept = [...replayed].flatMap((id) => steps.get(id)?.outputs ?? []);
  for (const { process, ...before } of notes as Note[]) {
    const step = replayed.has(process) ? undefined : steps.get(process);
    for (const path of step?.outputs ?? []) {
      if (path === undefined || kept.some((other) => other?.startsWith(`${path}/`))) continue;
      if (undo(dir, before, path)) continue;
      warn(
        `warning: ${JSON.stringify(path)} cannot be put back as it was before step "${step?.name}", which runs again on it as it is now`,
      );
    }
  }
}
