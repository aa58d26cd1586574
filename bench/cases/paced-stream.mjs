import { generatedJob, totalOf, underHflow } from '../hyperflow.mjs';

export const title = 'signals paced by next';
export const memoryTarget = 1.25;

function paced(tools, count) {
  const processes = [
    { name: 'Count', function: 'nextNumber', firingLimit: count, ins: ['more'], outs: ['number'] },
    totalOf('number', count, ['more']),
  ];
  const signals = [{ name: 'more', control: 'next', data: [{}] }, { name: 'number' }];
  const job = generatedJob(tools, { processes, signals }, (count * (count + 1)) / 2);
  return underHflow(job, count.toLocaleString('en'));
}

export function prepare({ tools, scale }) {
  return { variants: [100_000, 1_000_000].map((count) => paced(tools, Math.ceil(count * scale))) };
}
