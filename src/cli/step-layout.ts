// The "nodes" and "ranks" of a step in steps.json.
import { type Layout, nodeCountOf } from '../runner/layout.js';
import { quote, type Report } from '../text/diagnostics.js';
import type { JsonNode } from '../text/json-tree.js';

const MAX_COUNT = 1_000_000;

function isWhole(value: unknown, least: number): value is number {
  return Number.isInteger(value) && Number(value) >= least && Number(value) <= MAX_COUNT;
}

function faultOfNodes(nodes: unknown, available = Infinity): string | undefined {
  const fix = `but the allocation has ${available}; ask Slurm for more`;
  if (isWhole(nodes, 1)) return nodes > available ? `is ${nodes}, ${fix}, or lower it` : undefined;
  if (!Array.isArray(nodes) || nodes.length === 0 || !nodes.every((node) => isWhole(node, 0)))
    return 'must be a count, such as 2, or a list of positions in the allocation, such as [0, 1], without quotes';
  if (new Set(nodes).size < nodes.length) return 'names a node twice; use "ranks" for more copies';
  const beyond = nodes.find((node) => node >= available);
  return beyond === undefined ? undefined : `names node ${beyond}, ${fix}, or count from 0`;
}

function faultOfRanks(ranks: unknown, nodes: number): string | undefined {
  if (!isWhole(ranks, 1)) return `must be a whole number from 1 to ${MAX_COUNT}, without quotes`;
  return ranks < nodes ? `is ${ranks}, too few for ${nodes} nodes; each needs one` : undefined;
}

/** `available` is the size of the allocation, if the steps are to be spread over one. */
export function readLayout(
  step: string,
  { members }: JsonNode,
  report: Report,
  available?: number,
): Layout {
  const read = (key: keyof Layout, faultOf: (value: unknown) => string | undefined): unknown => {
    const member = members?.get(key);
    const fault = member && faultOf(member.value);
    if (!fault) return member?.value;
    report.error(member.offset, `"${key}" of step ${quote(step)} ${fault}`);
    return undefined;
  };
  const nodes = read('nodes', (value) => faultOfNodes(value, available)) as Layout['nodes'];
  const ranks = read('ranks', (value) => faultOfRanks(value, nodeCountOf({ nodes })));
  return { nodes, ranks: ranks as Layout['ranks'] };
}
