// Which processes of a HyperFlow workflow are steps, and which files their signals name.
import nodePath from 'node:path';
import { countOf } from '../language/collections.js';
import { literalName, type Workflow } from '../language/index.js';
import { pathBelow } from '../system/paths.js';
import { isOnLoop, tiersOf, type Task } from './task-graph.js';

/** The engine's own step. It keeps the daemon's run open for JavaScript functions, and reads for them. */
export const ENGINE_STEP = '(hflow)';

export interface BoundStep {
  readonly task: number;
  readonly name: string;
  readonly inputs: readonly string[];
  /** By output. Undefined where the signal is left to the end of the firing. */
  readonly outputs: readonly (string | undefined)[];
}

/** The path in `dir` that a signal of this name would stand for. */
export function pathOf(dir: string, signal: string): string | undefined {
  const path = pathBelow(dir, nodePath.resolve(dir, signal));
  return !path || /\0|[^/]{256}/.test(path) ? undefined : path;
}

/** By task id. */
export function stepNamesOf(tasks: readonly Pick<Task, 'id' | 'name'>[]): Map<number, string> {
  const namesakes = countOf(tasks.map(({ name }) => name));
  const isOwnName = (name: string): boolean => namesakes.get(name) === 1 && /^[^#:(]+$/.test(name);
  return new Map(tasks.map(({ id, name }) => [id, isOwnName(name) ? name : `${name}#${id}`]));
}

/** By task id. */
export function bindSteps(dir: string, tasks: readonly Task[]): Map<number, BoundStep> {
  const names = stepNamesOf(tasks);
  const writers = countOf(tasks.flatMap(({ outs }) => outs.map((out) => pathOf(dir, out))));
  const steps = new Map<number, BoundStep>();
  const tiers = tiersOf(tasks);
  for (const task of tasks) {
    // An early signal would start a loop's next round while this one still reads its files.
    if (!task.isCommand || isOnLoop(task, tiers)) continue;
    const { id, ins, outs } = task;
    const inputs = ins.flatMap((signal) => pathOf(dir, signal) ?? []);
    // Of two writers one may never fire, and the file would never commit.
    const outputs = outs
      .map((signal) => pathOf(dir, signal))
      .map((path) =>
        path && writers.get(path) === 1 && !inputs.includes(path) ? path : undefined,
      );
    steps.set(id, { task: id, name: names.get(id) as string, inputs, outputs });
  }
  return steps;
}

/** The steps as a config. With `stream`, what the user's config does not produce gets on_close. */
export function configOf(
  steps: Iterable<Omit<BoundStep, 'task'>>,
  { stream, config }: { readonly stream: boolean; readonly config?: Workflow },
): string {
  const graph = Array.from(steps, ({ name, inputs, outputs }) => {
    const files = outputs.filter((path) => path !== undefined);
    const onClose = stream ? files.filter((path) => !config?.resolve(path).producers.length) : [];
    const rule = { name: onClose.map(literalName), committed: 'on_close', mode: 'update' };
    return {
      name,
      input_stream: inputs.map(literalName),
      output_stream: files.map(literalName),
      streaming: onClose.length > 0 ? [rule] : [],
    };
  });
  return JSON.stringify({ name: 'firings', IO_Graph: [...graph, { name: ENGINE_STEP }] });
}
