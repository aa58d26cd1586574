import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { quote, shell } from '../command.mjs';
import { writerAndReader } from '../workflows.mjs';

export const title = 'two CPU-bound steps';
export const target = 1.05;
export const peerScale = 1;

/** Over 10 s, with a fifth to spare for the noise in finding how many rows that takes. */
const SECONDS = 12;
const TRIAL_ROWS = 1_000_000;

// The two take about equally long, so that neither leaves a core to the daemon.
const produce = (rows) =>
  `LC_ALL=C awk 'BEGIN { for (i = 0; i < ${rows}; i++) printf "%d,%.4f,%.2f\\n", i, sin(i), sqrt(i) }'`;
const consume = 'gzip -n -4';

export async function prepare({ tools, scale, system }) {
  const trialRows = Math.ceil(TRIAL_ROWS * Math.min(1, scale));
  const trial = await shell(`${produce(trialRows)} | ${consume} > /dev/null`, tools);
  const rows = Math.ceil((trialRows * SECONDS * scale) / trial.seconds);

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
