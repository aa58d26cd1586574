// Measures the variants of each case in bench/cases, and compares the second with the first.
//
// A case exports `title`, the targets that bench/checks.mjs knows, `peerScale` if upstream CAPIO can
// run it (by which that multiplies the scale), and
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
import { CASES, CORE, loadCase } from './catalogue.mjs';
import { checksOf } from './checks.mjs';
import { measure } from './measure.mjs';
import { formatReport } from './report.mjs';
import { upstreamIn } from './upstream.mjs';

const MOST_PEER_ROUNDS = 3;

async function judged(prepare, targets, settings) {
  const measured = await measure(prepare, settings);
  return { ...measured, checks: checksOf(measured, targets) };
}

/** Upstream has its own runs of the baseline, since its size may differ. Its faults are notes. */
async function judgedUnder(peer, peerScale, prepare, targets, settings) {
  const scale = settings.scale * peerScale;
  const rounds = Math.min(settings.rounds, MOST_PEER_ROUNDS);
  const own = { ...settings, system: peer, scale, rounds, stockRounds: 0, forgiving: true };
  return { scale, ...(await judged(prepare, targets, own)) };
}

async function resultOf(name, settings, peer) {
  const { title, prepare, peerScale, ...targets } = await loadCase(name);
  console.error(`measuring ${title}`);
  const result = { name, title, ...targets, ...(await judged(prepare, targets, settings)) };
  if (!peer || !peerScale) return result;
  console.error(`measuring ${title}, under upstream`);
  return { ...result, peer: await judgedUnder(peer, peerScale, prepare, targets, settings) };
}

function describeMachine() {
  const [cores, cpu] = [os.availableParallelism(), os.cpus()[0]?.model];
  return `${cores} cores (${cpu}), Linux ${os.release()}, Node ${process.version}`;
}

async function bench(names, flags) {
  const { rounds, warmUp, scale, stock, stockRounds, json, jsonFile } = flags;
  const peer = flags.peer === undefined ? undefined : upstreamIn(flags.peer, flags.peerLimit);
  const jsonFd = jsonFile && fs.openSync(jsonFile, 'w');
  const tools = fs.mkdtempSync(path.join(fs.realpathSync(os.tmpdir()), 'capio-bench-'));
  process.on('exit', () => fs.rmSync(tools, { recursive: true, force: true }));
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));
  const settings = {
    tools,
    rounds,
    warmUp,
    scale,
    stockRounds: stock ? stockRounds : 0,
    system: capioflow,
  };
  const chosen = names.flatMap((name) => (name === 'core' ? CORE : name));
  const results = [];
  for (const name of chosen.length > 0 ? chosen : CASES) {
    results.push(await resultOf(name, settings, peer));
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
      ...CASES,
    ]),
  )
  .option('--rounds <N>', 'timed runs of each variant; slow ones have fewer', count, 7)
  .option('--no-warm-up', 'leave out the round that is not timed')
  .option('--stock-rounds <N>', 'timed runs of stock HyperFlow', count, 1)
  .option('--no-stock', 'neither install nor run stock HyperFlow')
  .option('--peer <DIR>', 'also measure the upstream CAPIO that is installed in DIR')
  .option('--peer-limit <SECONDS>', 'for each run of upstream', count, 60)
  .option('--scale <FACTOR>', 'multiplies the amount of data', positive, 1)
  .option('--json', 'print JSON, with every sample, in place of the tables')
  .option('--json-file <FILE>', 'also write that JSON to a file')
  .action(bench)
  .parseAsync()
  .catch((error) => program.error(`error: ${error.message}`));
