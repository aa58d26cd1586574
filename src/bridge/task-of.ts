import type { RunPlan } from '../engine/companion.js';
import type { Process } from '../engine/model.js';
import type { Task } from './task-graph.js';

/** A process of our own engine. */
export function taskOf(process: Process, plan: RunPlan): Task {
  const { id, name, type, inputs, outputs, controlInputs } = process;
  const causes = [
    ...inputs.flatMap(({ signal, quantity }) =>
      typeof quantity === 'number' ? [signal] : [signal, quantity],
    ),
    ...controlInputs.filter(({ control }) => control !== 'done'),
  ];
  return {
    id,
    name,
    isCommand: plan.functionOf(process) === 'command' && (type === 'dataflow' || type === 'join'),
    endsRun: process.functionName === 'exit',
    ins: inputs.map(({ signal }) => signal.name),
    outs: outputs.map(({ signal }) => signal.name),
    after: causes.flatMap(({ producers }) => producers.map((producer) => producer.id)),
  };
}
