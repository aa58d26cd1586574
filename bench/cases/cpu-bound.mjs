import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { quote, shell } from '../command.mjs';
import { writerAndReader } from '../workflows.mjs';

export const title = 'two CPU-bound steps';
export const target = 1.05;
// No peerScale: under upstream CAPIO, gzip cannot read a file that the shell has opened for it.

/** At least 10 s on any machine, with some to spare for noise. */
const SECONDS = 11;
const TRIAL_ROWS = 1_000_000;

// The two take about equally long, so that neither leaves a core to the daemon.
const produce = (rows) =>
  `LC_ALL=C awk 'BEGIN { for (i = 0; i < ${rows}; i++) printf "%d,%.4f,%.2f\\n", i, sin(i), sqrt(i) }'`;
const consume = 'gzip -n -5';

/** By the fastest of a few short runs of the pipe. */
async function rowsFor(scale) {
  const rows = Math.ceil(TRIAL_ROWS * Math.min(1, scale));
  const times = [];
  while (times.length < 3)
    times.push((await shell(`${produce(rows)} | ${consume} > /dev/null`)).seconds);
  return Math.ceil((rows * SECONDS * scale) / Math.min(...times));
}

export async function prepare({ scale, system }) {
  const rows = await rowsFor(scale);
  const piped = (dir, output) => shell(`${produce(rows)} | ${consume} > ${output}`, dir);
  const streamed = (dir, output) => {
    const steps = { writer: `${produce(rows)} > rows`, reader: `${consume} < rows > ${output}` };
    return system.run(writerAndReader({ ...steps, files: 'rows', mode: 'no_update' }), dir);
  };
  let expected;
  const checked = (time) => async (dir) => {
    const output = `${dir}.gz`;
    const { seconds } = await time(dir, quote(output));
    const digest = createHash('sha256').update(fs.readFileSync(output)).digest('hex');
    expected ??= digest;
    if (digest !== expected) throw new Error("the output differs from the pipe's");
    return { seconds, rows };
  };
  return {
    variants: [
      { name: 'joined by a pipe', rounds: 5, run: checked(piped) },
      { name: 'streamed', rounds: 5, run: checked(streamed) },
    ],
  };
}
