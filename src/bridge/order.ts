// The daemon knows that one step comes after another only from a file between them. Where a function
// or a control signal stands between, a name that is never made takes the place of that file.
import type { BoundStep } from './binding.js';
import { tiersOf, type Task, upstreamOf } from './task-graph.js';

export interface OrderedSteps {
  /** For the daemon's graph: the steps with those names added, and the relays. */
  readonly graph: readonly Omit<BoundStep, 'task'>[];
  /** Steps that stand for the other processes, one for a whole loop. They never run. */
  readonly relays: readonly string[];
}

export function withOrder(
  tasks: readonly Task[],
  steps: ReadonlyMap<number, BoundStep>,
): OrderedSteps {
  const tiers = tiersOf(tasks);
  const tierOf = ({ id }: Task): number => tiers[id] as number;
  const leadsToStep = upstreamOf(tasks, steps.keys());
  const relevant = tasks.filter(({ id }) => steps.has(id) || leadsToStep.has(id));
  const nodes = new Map<number, { name: string; inputs: Set<string>; outputs: Set<string> }>();
  const relays: string[] = [];

  for (const task of relevant.sort((one, other) => tierOf(one) - tierOf(other))) {
    const step = steps.get(task.id);
    const earlier = task.after.flatMap((id) => nodes.get(tiers[id] as number) ?? []);
    if (!step && earlier.length === 0) continue;
    const node = nodes.get(tierOf(task)) ?? {
      name: step?.name ?? `(process ${task.id})`,
      inputs: new Set(step?.inputs),
      outputs: new Set(step?.outputs.filter((path) => path !== undefined)),
    };
    if (!step && !nodes.has(tierOf(task))) relays.push(node.name);
    nodes.set(tierOf(task), node);
    for (const id of task.after) {
      const other = nodes.get(tiers[id] as number);
      if (!other || other === node) continue;
      if (steps.get(id)?.outputs.some((path) => path && node.inputs.has(path))) continue;
      const link = `.hflow-order-${tiers[id]}`;
      other.outputs.add(link);
      node.inputs.add(link);
    }
  }
  const graph = Array.from(nodes.values(), ({ name, inputs, outputs }) => ({
    name,
    inputs: [...inputs],
    outputs: [...outputs],
  }));
  return { graph, relays };
}
