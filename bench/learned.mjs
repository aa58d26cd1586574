// Variants that run an example under its written config, and under one that is learned from it.
import fs from 'node:fs';
import path from 'node:path';
import { CAPIO } from './capioflow.mjs';
import { run } from './command.mjs';
import { onCopies } from './copies.mjs';

async function timeCapio(args) {
  return (await run([process.execPath, CAPIO, ...args], { env: { LC_ALL: 'C' } })).seconds;
}

/** The run that learns goes first, so the others must give the outputs of that batch run. */
export async function writtenAndLearned({ source, outputs, tools }, runs) {
  const [learning, ...variants] = onCopies(source, outputs, runs);
  const scratch = fs.mkdtempSync(path.join(tools, 'learning-'));
  await learning.run(scratch);
  fs.rmSync(scratch, { recursive: true });
  return { variants };
}

export async function learnedExample(name, { tools, scale }) {
  const example = path.join(import.meta.dirname, '../examples', name);
  const { writeInput, outputs, defaultRows } = await import(`${example}/input.mjs`);
  const source = fs.mkdtempSync(path.join(tools, 'input-'));
  writeInput(source, Math.ceil(defaultRows * scale));
  const commands = JSON.parse(fs.readFileSync(path.join(example, 'steps.json'), 'utf8'));
  const steps = Object.entries(commands).map(([step, command]) => `--step=${step}=${command}`);
  const learned = `${source}.json`;
  const capio =
    (...args) =>
    (dir) =>
      timeCapio([...args, ...steps, `--dir=${dir}`]);
  const runs = {
    learning: capio('learn', '-o', learned),
    written: capio('run', path.join(example, 'capio.json')),
    learned: capio('run', learned),
  };
  return writtenAndLearned({ source, outputs, tools }, runs);
}
