import { existsSync } from 'node:fs';
import path from 'node:path';
import type { Layout } from '../runner/layout.js';
import type { Plan } from '../runner/supervisor.js';
import { formatList } from '../text/wording.js';
import { readStepsFile } from './steps-file.js';
import { unknownStep } from './unknown-step.js';
import { UsageError } from './usage-error.js';

/** A command for each of `steps` that is not external, in their order: from `--step`, or else from steps.json. */
export function stepCommands(
  steps: readonly string[],
  flags: readonly string[],
  config: string,
  external: readonly string[] = [],
  nodeCount?: number,
): Pick<Plan, 'commands' | 'layouts'> {
  const given = parseStepFlags(flags, steps);
  const both = external.find((step) => given.has(step));
  if (both !== undefined)
    throw new UsageError(`step ${JSON.stringify(both)} has both --step and --external`);
  const launched = steps.filter((step) => !external.includes(step));
  const file = path.join(path.dirname(config), 'steps.json');
  const listed =
    given.size < launched.length && existsSync(file) ? readStepsFile(file, steps, nodeCount) : null;

  const commands = new Map<string, string>();
  const layouts = new Map<string, Layout>();
  const missing: string[] = [];
  for (const step of launched) {
    // A --step replaces the whole entry, since the file may not be read at all.
    const entry = given.has(step) ? undefined : listed?.get(step);
    const command = given.get(step) ?? entry?.command;
    if (entry?.layout) layouts.set(step, entry.layout);
    if (command === undefined) missing.push(step);
    else commands.set(step, command);
  }
  if (missing.length === 0) return { commands, layouts };
  const names = formatList(missing.map((step) => JSON.stringify(step)));
  throw new UsageError(
    `no command for ${missing.length === 1 ? 'step' : 'steps'} ${names}; ` +
      `give one with --step NAME=COMMAND or in ${file}`,
  );
}

/** In the order of the flags. Without `steps`, any name will do. */
export function parseStepFlags(
  flags: readonly string[],
  steps?: readonly string[],
): Map<string, string> {
  const commands = new Map<string, string>();
  for (const flag of flags) {
    const [, step, command = ''] = /^([^=]+)=(.*)$/s.exec(flag) ?? [];
    if (step === undefined) {
      throw new UsageError(`--step ${JSON.stringify(flag)} must be written NAME=COMMAND`);
    }
    if (steps && !steps.includes(step)) throw new UsageError(`--step: ${unknownStep(step, steps)}`);
    if (commands.has(step)) throw new UsageError(`--step ${JSON.stringify(step)} is given twice`);
    if (command.trim() === '') {
      throw new UsageError(`--step ${JSON.stringify(step)} has an empty command`);
    }
    commands.set(step, command);
  }
  return commands;
}
