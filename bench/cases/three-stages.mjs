import fs from 'node:fs';
import path from 'node:path';
import { writeInput } from '../../examples/pipeline/input.mjs';
import { batchAndStreamed } from '../hyperflow.mjs';

export const title = 'three stages under hflow';

const ROWS = 5_000_000;
const FILES = ['readings.csv.gz', 'valid.csv', 'converted.csv', 'converted.csv.gz'];
/** Stage i reads file i and writes the next. */
const STAGES = Object.entries({
  select: `gzip -dc readings.csv.gz | sed -n 's/,ok$//p'`,
  convert: `awk -F, '{ printf "%s,%s,%.2f,%.1f\\n", $1, $2, $3 + 273.15, $4 / 10 }' valid.csv`,
  compress: 'gzip -n -4 < converted.csv',
}).map(([name, command], i) => ({ name, command, input: FILES[i], output: FILES[i + 1] }));

const workflow = {
  processes: STAGES.map(({ name, command, input, output }) => ({
    name,
    function: 'command',
    config: { executable: command, shell: true, stdout: output, env: { LC_ALL: 'C' } },
    ins: [input],
    outs: [output],
  })),
  signals: FILES.map((name, i) => (i === 0 ? { name, data: [{}] } : { name })),
};

const config = {
  name: 'three-stages',
  IO_Graph: STAGES.map(({ name, input, output }) => ({
    name,
    input_stream: [input],
    output_stream: [output],
    streaming: [{ name: [output], committed: 'on_close', mode: 'no_update' }],
  })),
};

export function prepare({ tools, scale }) {
  const source = fs.mkdtempSync(path.join(tools, 'three-stages-'));
  writeInput(source, Math.ceil(ROWS * scale));
  fs.writeFileSync(path.join(source, 'workflow.json'), JSON.stringify(workflow));
  fs.writeFileSync(path.join(source, 'capio.json'), JSON.stringify(config));
  return { variants: batchAndStreamed({ source, outputs: FILES.slice(1), jobs: STAGES.length }) };
}
