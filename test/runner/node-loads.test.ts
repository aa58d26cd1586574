import { expect, test } from 'vitest';
import type { Layout } from '../../src/runner/layout.js';
import { expandCounts } from '../../src/runner/slurm/allocation.js';
import { seatSteps } from '../../src/runner/slurm/node-loads.js';

function placesOf(cpus: string, layouts: Layout[]): string[] {
  const nodes = expandCounts(cpus).map((count, index) => ({ name: 'abc'[index], cpus: count }));
  const byStep = new Map(layouts.map((layout, index) => [String(index), layout]));
  const seats = seatSteps(nodes, [...byStep.keys()], byStep);
  return [...byStep.keys()].map((step) =>
    seats
      .get(step)!
      .nodes.map(({ name }) => name)
      .join(''),
  );
}

test.each<[string, string, Layout[], string[]]>([
  ['in turn on equal nodes', '4(x2)', [{}, {}, {}], ['a', 'b', 'a']],
  ['more often on a larger node', '1,8', [{}, {}, {}], ['a', 'b', 'b']],
  [
    'round one that names its node',
    '2(x2),2',
    [{}, { nodes: [0] }, { nodes: 2 }],
    ['b', 'a', 'ca'],
  ],
  ['on as few nodes as hold their ranks', '4(x3)', [{ ranks: 5 }, { ranks: 4 }], ['ab', 'c']],
  ['on all nodes if none hold their ranks', '1(x2)', [{ ranks: 5 }], ['ab']],
])('steps are placed %s', (_, cpus, layouts, places) => {
  expect(placesOf(cpus, layouts)).toEqual(places);
});
