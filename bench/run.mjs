// Measures the variants of each case in bench/cases, and compares the second with the first.
//
// A case exports `title`, the targets that bench/checks.mjs knows, and
// `prepare({ tools, scale, stockRounds, system })`, where `tools` is a scratch directory and
// bench/capioflow.mjs describes `system`. That returns `variants`, and a `note` if any had to be
// left out. A variant is `{ name, run }`, where `run` takes an empty directory, throws unless the
// result is right, and returns `seconds` and whichever other figures bench/measure.mjs sums up.
// The rest shows only in the JSON. A slow variant sets its own `rounds`, and is not warmed up.
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { Argument, InvalidArgumentError, program } from 'commander';
import { capioflow } from './capioflow.mjs';
import { checksOf } from './checks.mjs';
import { measure } from './measure.mjs';
import { formatReport } from './report.mjs';

const casesDir = new URL('cases/', import.meta.url);
const caseNames = fs.readdirSync(casesDir).map((file) => path.basename(file, '.mjs'));

/** The costs of streaming on one node. The 10 GiB go last, since the disk is busy after them. */
const CORE = [
  'large-blocks',
  'page-blocks',
  'tiny-blocks',
  'cpu-bound',
  'many-files',
  'more-files',
  'latency',
  'process-start',
  'outside-calls',
  'empty-workflow',
  'waiting-readers',
  'daemon-memory',
];

async function resultOf(name, settings) {
  const { title, prepare, ...targets } = await import(new URL(`${name}.mjs`, casesDir));
  console.error(`measuring ${title}`);
  const measured = await measure(prepare, settings);
  return { name, title, ...measured, ...targets, checks: checksOf(measured, targets) };
}

function describeMachine() {
  const [cores, cpu] = [os.availableParallelism(), os.cpus()[0]?.model];
  return `${cores} cores (${cpu}), Linux ${os.release()}, Node ${process.version}`;
}

async function bench(names, { rounds, scale, stock, stockRounds, json, jsonFile }) {
  const jsonFd = jsonFile && fs.openSync(jsonFile, 'w');
  const tools = fs.mkdtempSync(path.join(os.tmpdir(), 'capio-bench-'));
  process.on('exit', () => fs.rmSync(tools, { recursive: true, force: true }));
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));
  const settings = {
    tools,
    rounds,
    scale,
    stockRounds: stock ? stockRounds : 0,
    system: capioflow,
  };
  const chosen = names.flatMap((name) => (name === 'core' ? CORE : name));
  const results = [];
  for (const name of chosen.length > 0 ? chosen : caseNames) {
    results.push(await resultOf(name, settings));
  }
  const report = { machine: describeMachine(), rounds, scale, results };
  const asJson = JSON.stringify(report, null, 2);
  if (jsonFd) fs.writeFileSync(jsonFd, `${asJson}\n`);
  console.log(json ? asJson : formatReport(report));
}

function positive(text) {
  if (!(Number(text) > 0)) throw new InvalidArgumentError('It must be a number above 0.');
  return Number(text);
}

const count = (text) => Math.ceil(positive(text));

await program
  .addArgument(
    new Argument('[cases...]', 'default: all; "core" stands for the costs on one node').choices([
      'core',
      ...caseNames,
    ]),
  )
  .option('--rounds <N>', 'timed runs of each variant; slow ones have fewer', count, 7)
  .option('--stock-rounds <N>', 'timed runs of stock HyperFlow', count, 1)
  .option('--no-stock', 'neither install nor run stock HyperFlow')
  .option('--scale <FACTOR>', 'multiplies the amount of data', positive, 1)
  .option('--json', 'print JSON, with every sample, in place of the tables')
  .option('--json-file <FILE>', 'also write that JSON to a file')
  .action(bench)
  .parseAsync()
  .catch((error) => program.error(`error: ${error.message}`));
