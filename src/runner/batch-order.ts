import type { Workflow } from '../language/model.js';

export type BatchOrder =
  | { readonly kind: 'order'; readonly steps: readonly string[] }
  /** Each step needs the next, and the last is the first again. */
  | { readonly kind: 'circle'; readonly steps: readonly string[] };

/** Producers before their consumers, and otherwise the config's order. */
export function batchOrder(workflow: Workflow): BatchOrder {
  const ordered = new Set<string>();
  for (const first of workflow.steps.keys()) {
    // An explicit stack, since a chain may be longer than the call stack is deep.
    const path = [first];
    const entered = new Set(path);
    for (let step = path.at(-1); step !== undefined; step = path.at(-1)) {
      const needed = workflow.dependenciesOf(step).find((other) => !ordered.has(other));
      if (needed === undefined) {
        ordered.add(step);
        path.pop();
      } else if (entered.has(needed)) {
        return { kind: 'circle', steps: [...path.slice(path.indexOf(needed)), needed] };
      } else {
        entered.add(needed);
        path.push(needed);
      }
    }
  }
  return { kind: 'order', steps: [...ordered] };
}
