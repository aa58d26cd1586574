// Measures the two variants of each case in bench/cases, and compares the second with the first.
//
// A case exports `title`, optionally `target`, `memoryTarget` and `messageTarget` (the highest
// acceptable ratios) and `limitMiB` (for the second variant's worst round), and
// `prepare({ tools, scale, stockRounds })`, where `tools` is a scratch directory. That returns
// `variants`, and a `note` if any had to be left out. A variant is `{ name, run }`, where `run`
// takes an empty directory and returns `seconds`, and `startUp`, `peakMiB` or `messages` (for each
// file) if it knows them. Whatever else it returns shows only with --json.
// A slow variant sets its own `rounds`, and is not warmed up.
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { Argument, InvalidArgumentError, program } from 'commander';
import { formatReport } from './report.mjs';

const casesDir = new URL('cases/', import.meta.url);
const caseNames = fs.readdirSync(casesDir).map((file) => path.basename(file, '.mjs'));

function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

async function sample(variant, scratch) {
  const dir = fs.mkdtempSync(path.join(scratch, 'run-'));
  const result = await variant.run(dir);
  fs.rmSync(dir, { recursive: true });
  await nextTurn();
  return result;
}

function summarise({ name }, samples) {
  const all = (key) => samples.map((sample) => sample[key]);
  const middle = (key) => (key in samples[0] ? median(all(key)) : undefined);
  return {
    name,
    median: middle('seconds'),
    startUp: middle('startUp'),
    peakMiB: middle('peakMiB'),
    messages: middle('messages'),
    seconds: all('seconds'),
    samples,
  };
}

async function measure(name, { rounds, scale, stockRounds }, scratch) {
  const { title, prepare, ...targets } = await import(new URL(`${name}.mjs`, casesDir));
  console.error(`measuring ${title}`);
  const { variants, note } = await prepare({ tools: scratch, scale, stockRounds });
  const samples = new Map(variants.map((variant) => [variant, []]));
  // Round 0 warms up. The variants take turns to go first, so that drift favours neither.
  for (let round = 0; round <= Math.max(rounds, stockRounds); round++) {
    for (const variant of round % 2 ? variants : variants.toReversed()) {
      if (round > (variant.rounds ?? rounds) || (round === 0 && variant.rounds)) continue;
      const result = await sample(variant, scratch);
      if (round > 0) samples.get(variant).push(result);
    }
  }
  const summaries = variants.map((variant) => summarise(variant, samples.get(variant)));
  const [first, second] = summaries;
  const ratioOf = (key) => second?.[key] && second[key] / first[key];
  const [ratio, memoryRatio, messageRatio] = ['median', 'peakMiB', 'messages'].map(ratioOf);
  return { name, title, note, variants: summaries, ratio, memoryRatio, messageRatio, ...targets };
}

async function bench(names, { rounds, scale, stock, stockRounds, json }) {
  const settings = { rounds, scale, stockRounds: stock ? stockRounds : 0 };
  const scratch = fs.mkdtempSync(path.join(os.tmpdir(), 'capio-bench-'));
  process.on('exit', () => fs.rmSync(scratch, { recursive: true, force: true }));
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));
  const results = [];
  for (const name of names.length > 0 ? names : caseNames) {
    results.push(await measure(name, settings, scratch));
  }
  const [cores, cpu] = [os.availableParallelism(), os.cpus()[0]?.model];
  const machine = `${cores} cores (${cpu}), Linux ${os.release()}, Node ${process.version}`;
  const heading = `${machine}; medians of ${rounds} (lowest-highest), at scale ${scale}`;
  if (json) console.log(JSON.stringify({ machine, rounds, scale, results }, null, 2));
  else console.log(`${heading}\n\n${formatReport(results)}`);
}

function positive(text) {
  if (!(Number(text) > 0)) throw new InvalidArgumentError('It must be a number above 0.');
  return Number(text);
}

const count = (text) => Math.ceil(positive(text));

await program
  .addArgument(new Argument('[cases...]').choices(caseNames))
  .option('--rounds <N>', 'timed runs of each variant', count, 7)
  .option('--stock-rounds <N>', 'timed runs of stock HyperFlow', count, 1)
  .option('--no-stock', 'neither install nor run stock HyperFlow')
  .option('--scale <FACTOR>', 'multiplies the amount of data', positive, 1)
  .option('--json', 'print JSON, with every sample')
  .action(bench)
  .parseAsync();
