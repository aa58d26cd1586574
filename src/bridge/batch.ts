import type { Companion } from '../engine/companion.js';
import type { Workflow } from '../language/index.js';
import { bindSteps, type Task } from './binding.js';
import { FileSignal } from './file-signal.js';

/** Gives a batch run the instances that a streamed one has: one for each entry of a collection. */
export function batchCompanion(dir: string, tasks: readonly Task[], config?: Workflow): Companion {
  const steps = bindSteps(dir, tasks);
  return {
    sends: () => false,
    start: () => undefined,
    close: () => Promise.resolve(),
    call: ({ firing, outs, proceed }, done) =>
      proceed((error, result) => {
        const paths = error || firing.id > 1 ? [] : (steps.get(firing.process.id)?.outputs ?? []);
        outs.forEach((out, i) => {
          if (paths[i] !== undefined) out.data = new FileSignal(paths[i], dir, config).conclude();
        });
        done(error, result);
      }),
  };
}
