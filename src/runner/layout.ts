/** What steps.json says about where a step runs. */
export interface Layout {
  /** How many nodes, or which: positions in the allocation, from 0. */
  readonly nodes?: number | readonly number[];
  /** How many copies of its command. Default: one for each node. */
  readonly ranks?: number;
}

export function nodeCountOf({ nodes = 1 }: Layout): number {
  return typeof nodes === 'number' ? nodes : nodes.length;
}

export function rankCountOf(layout: Layout = {}): number {
  return layout.ranks ?? nodeCountOf(layout);
}

/** The same with and without Slurm, so that one command serves both. */
export function rankVariables(rank: number, ranks: number): Record<string, string> {
  return { CAPIO_RANK: String(rank), CAPIO_RANKS: String(ranks) };
}
