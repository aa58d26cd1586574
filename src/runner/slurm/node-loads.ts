// Which nodes a command goes to. Job steps overlap, so Slurm itself would put them all on the first.
import { type Layout, rankCountOf } from '../layout.js';
import type { ComputeNode } from './allocation.js';

/** Where one srun starts its tasks. */
export interface Seats {
  readonly nodes: readonly ComputeNode[];
  readonly tasks: number;
}

export function cpusOf(nodes: readonly ComputeNode[]): number {
  return nodes.reduce((sum, { cpus }) => sum + cpus, 0);
}

export class NodeLoads {
  readonly #tasks = new Map<ComputeNode, number>();

  constructor(private readonly nodes: readonly ComputeNode[]) {}

  /** The nodes that `layout` names, or else those with the fewest tasks for each CPU. */
  take(layout: Layout = {}): Seats {
    const seats = { nodes: this.#choose(layout), tasks: rankCountOf(layout) };
    this.#add(seats, 1);
    return seats;
  }

  release(seats: Seats): void {
    this.#add(seats, -1);
  }

  #choose({ nodes, ranks = 1 }: Layout): ComputeNode[] {
    if (typeof nodes === 'object') return this.nodes.filter((_, index) => nodes.includes(index));
    const loadOf = (node: ComputeNode): number => (this.#tasks.get(node) ?? 0) / node.cpus;
    const byLoad = this.nodes.toSorted((a, b) => loadOf(a) - loadOf(b));
    if (nodes !== undefined) return byLoad.slice(0, nodes);
    let count = 1;
    while (count < byLoad.length && cpusOf(byLoad.slice(0, count)) < ranks) count += 1;
    return byLoad.slice(0, count);
  }

  #add({ nodes, tasks }: Seats, sign: 1 | -1): void {
    for (const node of nodes)
      this.#tasks.set(node, (this.#tasks.get(node) ?? 0) + (sign * tasks) / nodes.length);
  }
}

/** Steps that name their nodes are seated first, so that the others go round them. */
export function seatSteps(
  nodes: readonly ComputeNode[],
  steps: readonly string[],
  layouts: ReadonlyMap<string, Layout> = new Map(),
): Map<string, Seats> {
  const loads = new NodeLoads(nodes);
  const isFree = (step: string): number => Number(typeof layouts.get(step)?.nodes !== 'object');
  const order = steps.toSorted((a, b) => isFree(a) - isFree(b));
  return new Map(order.map((step) => [step, loads.take(layouts.get(step))]));
}
