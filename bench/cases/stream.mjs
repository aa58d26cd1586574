import { besideStock, generatedJob, totalOf } from '../hyperflow.mjs';

export const title = 'a stream of 10,000 signals';
export const target = 1 / 50;

export function prepare({ tools, scale, stockRounds }) {
  const count = Math.ceil(10_000 * scale);
  // Stock exits only when every process has reached its firingLimit.
  const processes = [
    { name: 'Range', function: 'range', firingLimit: 1, ins: ['count'], outs: ['number'] },
    {
      name: 'Increment',
      function: 'increment',
      firingLimit: count,
      ins: ['number'],
      outs: ['successor'],
    },
    totalOf('successor', count),
  ];
  const signals = [{ name: 'count', data: [count] }, { name: 'number' }, { name: 'successor' }];
  const job = generatedJob(tools, { processes, signals }, (count * (count + 3)) / 2);
  return besideStock(job, stockRounds);
}
