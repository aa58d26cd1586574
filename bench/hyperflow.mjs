// Variants that run a HyperFlow workflow under our engine or stock's. A job is `{ dir, check }`,
// where `check` says whether what the run printed is right, and may have `flags` for `hflow run`.
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { hasRedis, installStock, startRedis, STOCK_HFLOW } from '../scripts/stock.mjs';
import { PEAK_MEMORY } from './capioflow.mjs';
import { start } from './command.mjs';
import { onCopies } from './copies.mjs';

const HFLOW = path.join(import.meta.dirname, '../dist/cli/hflow.cjs');
const FUNCTIONS = path.join(import.meta.dirname, 'functions.cjs');

/** The process that ends a generated workflow: after `count` instances it prints their sum. */
export function totalOf(signal, count, outs = []) {
  return {
    name: 'Total',
    function: 'total',
    firingLimit: count,
    config: { last: count },
    ins: [signal],
    outs,
  };
}

export function generatedJob(tools, workflow, total) {
  const dir = fs.mkdtempSync(path.join(tools, 'workflow-'));
  fs.writeFileSync(
    path.join(dir, 'workflow.json'),
    JSON.stringify({ ins: [], outs: [], ...workflow }),
  );
  fs.writeFileSync(path.join(dir, 'package.json'), '{ "type": "commonjs" }');
  fs.copyFileSync(FUNCTIONS, path.join(dir, 'functions.js'));
  return { dir, check: (printed) => printed.includes(`total ${total}\n`) };
}

/**
 * The whole command is timed, unless its functions print the time from the first firing to the last.
 * It prints to a file, so that no reader takes a core from it.
 */
async function timeEngine(engine, { dir, check, flags = [] }, scratch, variables = {}) {
  const [log, peak] = ['printed', 'peak'].map((name) => path.join(scratch, name));
  const fd = fs.openSync(log, 'w');
  const began = performance.now();
  const child = start([process.execPath, '--require', PEAK_MEMORY, engine, 'run', dir, ...flags], {
    env: { ...variables, PEAK_MEMORY_FILE: peak },
    stdio: ['ignore', fd, fd],
  });
  const [status, signal] = await once(child, 'exit');
  const seconds = (performance.now() - began) / 1000;
  fs.closeSync(fd);
  const printed = fs.readFileSync(log, 'utf8');
  if (status !== 0 || !check(printed)) {
    const fault = status === 0 ? 'gave a wrong result' : `ended with ${signal ?? status}`;
    throw new Error(`${engine} ${fault}:\n${printed.slice(-2000)}`);
  }
  const peakMiB = Number(fs.readFileSync(peak, 'utf8')) / 1024;
  const firing = Number(/^streamed for ([\d.]+) ms$/m.exec(printed)?.[1]) / 1000;
  return firing ? { seconds: firing, startUp: seconds - firing, peakMiB } : { seconds, peakMiB };
}

export function underHflow(job, name = 'hflow') {
  return { name, run: (scratch) => timeEngine(HFLOW, job, scratch) };
}

/** Memory is left out, since the engine's own says nothing of the commands' or the daemon's. */
export function hflowOn(jobs, flags) {
  return async (dir, scratch) => {
    const job = { dir, flags: [`--jobs=${jobs}`, ...flags], check: () => true };
    return (await timeEngine(HFLOW, job, scratch)).seconds;
  };
}

export function batchAndStreamed({ source, outputs, jobs }) {
  const runs = { batch: hflowOn(jobs, ['--no-capio']), streamed: hflowOn(jobs, []) };
  return onCopies(source, outputs, runs);
}

/** Each run has a new Redis, whose start is not timed and whose memory is not counted. */
function underStock(job, rounds) {
  const run = async (scratch) => {
    const redis = await startRedis();
    return timeEngine(STOCK_HFLOW, job, scratch, redis.env).finally(redis.stop);
  };
  return { name: 'stock', rounds, run };
}

let installFault;

/** Installs stock if need be. Returns why it cannot be had, if so. */
export function obtainStock(stockRounds) {
  if (stockRounds === 0) return 'stock is left out by --no-stock';
  try {
    if (!installFault) installStock();
  } catch (error) {
    installFault = `stock is missing: ${error.message}`;
  }
  return installFault;
}

export function besideStock(job, stockRounds) {
  const lacksRedis = stockRounds > 0 && !hasRedis();
  const note = lacksRedis
    ? 'stock needs redis-server, which is not on the PATH'
    : obtainStock(stockRounds);
  return { note, variants: [...(note ? [] : [underStock(job, stockRounds)]), underHflow(job)] };
}
