// Times each case of bench/cases with its steps one after the other, and together.
//
// A case exports `title`, optionally `target` (the highest acceptable ratio), and
// `prepare({ tools, scale })`, where `tools` is a scratch directory. That returns the functions
// `sequential` and `streamed`, which each run in an empty directory and return net seconds.
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { Argument, InvalidArgumentError, program } from 'commander';

const casesDir = new URL('cases/', import.meta.url);
const caseNames = fs.readdirSync(casesDir).map((file) => path.basename(file, '.mjs'));

function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

async function sample(variant, scratch) {
  const dir = fs.mkdtempSync(path.join(scratch, 'run-'));
  const start = performance.now();
  const net = await variant(dir);
  const wall = (performance.now() - start) / 1000;
  fs.rmSync(dir, { recursive: true });
  await nextTurn();
  return { net, wall };
}

function summarise(samples) {
  const seconds = samples.map(({ net }) => net);
  const startUp = median(samples.map(({ net, wall }) => wall - net));
  return { median: median(seconds), startUp, seconds };
}

async function measure(name, { rounds, scale }, scratch) {
  const { title, target, prepare } = await import(new URL(`${name}.mjs`, casesDir));
  console.error(`measuring ${title}`);
  const variants = await prepare({ tools: scratch, scale });
  const samples = { sequential: [], streamed: [] };
  // Round 0 warms up. The two take turns to go first, so that drift favours neither.
  for (let round = 0; round <= rounds; round++) {
    for (const variant of round % 2 ? ['sequential', 'streamed'] : ['streamed', 'sequential']) {
      const result = await sample(variants[variant], scratch);
      if (round > 0) samples[variant].push(result);
    }
  }
  const [sequential, streamed] = [samples.sequential, samples.streamed].map(summarise);
  return { name, title, target, sequential, streamed, ratio: streamed.median / sequential.median };
}

function formatTable(results) {
  const spread = ({ median, seconds }) =>
    `${median.toFixed(3)} (${Math.min(...seconds).toFixed(3)}-${Math.max(...seconds).toFixed(3)})`;
  const rows = [
    ['case', 'one after the other, s', 'together, s', 'ratio', 'start-up, s', 'target'],
    ...results.map(({ title, target, sequential, streamed, ratio }) => [
      title,
      spread(sequential),
      spread(streamed),
      ratio.toFixed(2),
      streamed.startUp.toFixed(2),
      target ? `${target}: ${ratio <= target ? 'met' : 'MISSED'}` : '',
    ]),
  ];
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  const formatRow = (row) => row.map((cell, column) => cell.padEnd(widths[column])).join('  ');
  return rows.map((row) => formatRow(row).trimEnd()).join('\n');
}

async function bench(names, { rounds, scale, json }) {
  const scratch = fs.mkdtempSync(path.join(os.tmpdir(), 'capio-bench-'));
  process.on('exit', () => fs.rmSync(scratch, { recursive: true, force: true }));
  process.on('SIGINT', () => process.exit(1));
  const results = [];
  for (const name of names.length > 0 ? names : caseNames) {
    results.push(await measure(name, { rounds, scale }, scratch));
  }
  const [cores, cpu] = [os.availableParallelism(), os.cpus()[0]?.model];
  const machine = `${cores} cores (${cpu}), Linux ${os.release()}, Node ${process.version}`;
  const heading = `${machine}; medians of ${rounds} (lowest-highest), at scale ${scale}`;
  if (json) console.log(JSON.stringify({ machine, rounds, scale, results }, null, 2));
  else console.log(`${heading}\n\n${formatTable(results)}`);
}

function positive(text) {
  if (!(Number(text) > 0)) throw new InvalidArgumentError('It must be a number above 0.');
  return Number(text);
}

await program
  .addArgument(new Argument('[cases...]').choices(caseNames))
  .option('--rounds <N>', 'timed runs of each variant', (text) => Math.ceil(positive(text)), 7)
  .option('--scale <FACTOR>', 'multiplies the amount of data', positive, 1)
  .option('--json', 'print JSON, with every sample')
  .action(bench)
  .parseAsync();
