// Which steps depend on which. Steps are indices in the config's order.

import { lazy, remember } from './collections.js';
import { componentsOf } from './components.js';
import type { Budget } from './limits.js';
import type { Name } from './model.js';

const REMEMBERED = 256;

export interface Producers {
  readonly certain: readonly number[];
  /** Those that produce it only if a wildcard reaches into a directory. */
  readonly possible: readonly number[];
}

export function inOrder(steps: Iterable<number>): number[] {
  return [...new Set(steps)].sort((a, b) => a - b);
}

/**
 * With "*.dat" as one step's input and "results" as a later step's output, nobody means a circle
 * through "results/x.dat". So on a circle, a possible dependency is kept only if it follows the
 * certain ones or, where they leave the order open, the order of the config.
 */
function withoutFalseCircles(producers: readonly Producers[]): number[][] {
  const order = componentsOf(producers.map(({ certain }) => certain));
  const circle = componentsOf(producers.map(({ certain, possible }) => [...certain, ...possible]));
  return producers.map(({ certain, possible }, step) => {
    const holds = (other: number): boolean =>
      circle[other] !== circle[step] || order[other]! < order[step]!;
    return inOrder([...certain, ...possible.filter(holds)]);
  });
}

export class StepGraph {
  private readonly dependencies: readonly (readonly number[])[];
  private readonly downstream = new Map<number, Uint8Array>();
  private readonly dependents = lazy(() => {
    const dependents = this.dependencies.map((): number[] => []);
    for (const [step, others] of this.dependencies.entries()) {
      for (const other of others) dependents[other]!.push(step);
    }
    return dependents;
  });

  constructor(
    inputs: readonly (readonly Name[])[],
    producersOf: (name: Name) => Producers,
    edges: Budget,
  ) {
    const producers = inputs.map((names, step) => {
      const certain = new Set<number>();
      const possible = new Set<number>();
      for (const found of names.map(producersOf)) {
        for (const other of found.certain) certain.add(other);
        for (const other of found.possible) possible.add(other);
      }
      certain.delete(step);
      const onlyPossible = [...possible].filter((other) => other !== step && !certain.has(other));
      edges.spend(certain.size + onlyPossible.length);
      return { certain: inOrder(certain), possible: onlyPossible };
    });
    this.dependencies = withoutFalseCircles(producers);
  }

  dependenciesOf(step: number): readonly number[] {
    return this.dependencies[step]!;
  }

  isDownstream(step: number, other: number): boolean {
    return remember(this.downstream, REMEMBERED, other, () => this.reachedFrom(other))[step] === 1;
  }

  private reachedFrom(start: number): Uint8Array {
    const reached = new Uint8Array(this.dependencies.length);
    const pending = [start];
    for (const step of pending) {
      for (const dependent of this.dependents()[step]!) {
        if (reached[dependent] === 0) pending.push(dependent);
        reached[dependent] = 1;
      }
    }
    return reached;
  }
}
