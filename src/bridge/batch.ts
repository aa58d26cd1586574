import type { SignalValue } from '../engine/api.js';
import { BYSTANDER, type Companion } from '../engine/companion.js';
import type { Workflow } from '../language/index.js';
import type { BoundStep } from './binding.js';
import { FileSignal } from './file-signal.js';

/** For a step that has run outside the shim. */
export function listCollections(
  outs: readonly SignalValue[],
  { outputs }: BoundStep,
  dir: string,
  config: Workflow | undefined,
): void {
  outs.forEach((out, i) => {
    if (outputs[i] !== undefined) out.data = new FileSignal(outputs[i], dir, config).conclude();
  });
}

/** Gives a batch run the instances that a streamed one has: one for each entry of a collection. */
export function batchCompanion(
  dir: string,
  steps: ReadonlyMap<number, BoundStep>,
  config?: Workflow,
): Companion {
  return {
    ...BYSTANDER,
    call: ({ firing, outs, proceed }, done) =>
      proceed((error, result) => {
        const step = steps.get(firing.process.id);
        if (step && !error && firing.id === 1) listCollections(outs, step, dir, config);
        done(error, result);
      }),
  };
}
