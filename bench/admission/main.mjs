// Prints the figures of docs/kubernetes-admission.md: for each variant, the range over the seeds.
import { simulate, VARIANTS } from './simulate.mjs';

const SEEDS = [1, 2, 3];

function range(values, digits = 0) {
  const ends = [Math.min(...values), Math.max(...values)].map((end) => end.toFixed(digits));
  return [...new Set(ends)].join('-');
}

const rows = {};
let ungated;
for (const [name, settings] of Object.entries(VARIANTS)) {
  const runs = [];
  for (const seed of SEEDS) runs.push(await simulate(settings, { seed }));
  ungated ??= runs;
  const all = (key) => range(runs.map((run) => run[key]));
  const ratios = runs.map(({ seconds }, i) => seconds / ungated[i].seconds);
  rows[name] = {
    seconds: all('seconds'),
    'of ungated': range(ratios, 3),
    'most pending': all('mostPending'),
    'made once': all('madeOnce'),
    '429s': all('throttled'),
    'lost replies': all('lostReplies'),
  };
}
console.table(rows);
