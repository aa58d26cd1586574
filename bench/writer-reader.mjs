// A case in which blocks.c writes files and reads them back.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';

export const KiB = 1024;
export const MiB = 1024 * KiB;
export const GiB = 1024 * MiB;

export const capio = fileURLToPath(new URL('../dist/cli/capio.cjs', import.meta.url));
const source = fileURLToPath(new URL('blocks.c', import.meta.url));

export function buildBlocks(tools) {
  const program = path.join(tools, 'blocks');
  if (!fs.existsSync(program)) execFileSync(process.env.CC ?? 'cc', ['-O3', '-o', program, source]);
  return program;
}

/** Seconds from the first start to the last end, as the steps print them. */
export function spanOf(printed) {
  const times = printed.trim().split(/\s+/).map(Number);
  return Math.max(...times) - Math.min(...times);
}

/** Returns a case's `prepare`, which bench/run.mjs describes. */
export function writerReader({ files = 1, fileBytes, blockBytes, mode }) {
  return ({ tools, scale }) => {
    const program = buildBlocks(tools);
    const config = path.join(tools, 'capio.json');
    fs.writeFileSync(config, JSON.stringify(configFor(mode)));

    const sizes =
      files > 1 ? [Math.ceil(files * scale), fileBytes] : [1, Math.ceil(fileBytes * scale)];
    const [write, read] = ['write', 'read'].map((verb) =>
      ['"$BLOCKS"', verb, ...sizes, blockBytes].join(' '),
    );
    const steps = ['--step', `writer=${write}`, '--step', `reader=${read}`];
    const env = { ...process.env, BLOCKS: program };
    const sequential = (dir) => timeSteps('sh', ['-c', `${write} && ${read}`], dir, env);
    const streamed = (dir) =>
      timeSteps(process.execPath, [capio, 'run', config, '--dir', dir, ...steps], dir, env);
    return {
      variants: [
        { name: 'one after the other', run: sequential },
        { name: 'together', run: streamed },
      ],
    };
  };
}

function configFor(mode) {
  const streaming = [{ name: ['data-*'], committed: 'on_close', mode }];
  return {
    name: 'bench',
    IO_Graph: [
      { name: 'writer', output_stream: ['data-*'], streaming },
      { name: 'reader', input_stream: ['data-*'] },
    ],
  };
}

function timeSteps(program, args, cwd, env) {
  const start = performance.now();
  const printed = execFileSync(program, args, { cwd, env, encoding: 'utf8', stdio: 'pipe' });
  const seconds = spanOf(printed);
  return { seconds, startUp: (performance.now() - start) / 1000 - seconds };
}
