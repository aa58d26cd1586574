// Runs an example in batch and streamed, and compares the two.
//
//   node examples/start.mjs [pipeline | split-merge] [--rows N]
import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { Argument, InvalidArgumentError, program } from 'commander';

const here = path.dirname(fileURLToPath(import.meta.url));
const capio = path.join(here, '../dist/cli/capio.cjs');

async function timeRun(config, dir, flags) {
  const start = performance.now();
  const child = spawn(process.execPath, [capio, 'run', config, '--dir', dir, ...flags], {
    stdio: 'inherit',
    env: { ...process.env, LC_ALL: 'C' },
  });
  const [status] = await once(child, 'exit');
  if (status !== 0) throw new Error('the run did not end well');
  return (performance.now() - start) / 1000;
}

async function digest(file) {
  const hash = createHash('sha256');
  for await (const chunk of fs.createReadStream(file)) hash.update(chunk);
  return hash.digest('hex');
}

async function runExample(name, rows, flags) {
  const { writeInput, outputs, defaultRows } = await import(`./${name}/input.mjs`);
  const dir = fs.mkdtempSync(path.join(os.tmpdir(), 'capio-example-'));
  try {
    writeInput(dir, rows ?? defaultRows);
    const seconds = await timeRun(path.join(here, name, 'capio.json'), dir, flags);
    const digests = await Promise.all(outputs.map((file) => digest(path.join(dir, file))));
    return { seconds, outputs, digests };
  } finally {
    fs.rmSync(dir, { recursive: true });
  }
}

async function compare(name, { rows }) {
  console.error(`examples/${name}, one step after another:`);
  const batch = await runExample(name, rows, ['--batch']);
  console.error(`\nexamples/${name}, all steps at once:`);
  const streamed = await runExample(name, rows, []);

  const different = batch.outputs.filter((_, i) => batch.digests[i] !== streamed.digests[i]);
  if (different.length > 0) throw new Error(`the runs differ in ${different.join(', ')}`);
  const ratio = (streamed.seconds / batch.seconds).toFixed(2);
  console.log(`\nbatch     ${batch.seconds.toFixed(1)} s`);
  console.log(`streamed  ${streamed.seconds.toFixed(1)} s (${ratio} of the batch time)`);
  console.log(`identical outputs: ${batch.outputs.join(', ')}`);
}

function parseRows(text) {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('It must be a whole number.');
  return Number(text);
}

// Ctrl-C reaches `capio run` too; outliving it lets the scratch directory be removed.
process.on('SIGINT', () => undefined);

await program
  .addArgument(new Argument('[example]').choices(['pipeline', 'split-merge']).default('pipeline'))
  .option('--rows <N>', 'lines of generated input', parseRows)
  .action(compare)
  .parseAsync()
  .catch((error) => program.error(`example: ${error.message}`));
