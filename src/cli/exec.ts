import { InvalidArgumentError, type Command } from 'commander';
import { nativeFile, SHIM_FILE } from '../protocol/native.js';
import { parseWholeNumber, placementOf } from '../runner/ranks.js';
import { withClient } from './daemon-client.js';
import { capioDirectory, dirOption } from './directory.js';
import { unknownStep } from './unknown-step.js';
import { UsageError } from './usage-error.js';

interface ExecFlags {
  readonly app: string;
  readonly dir?: string;
  readonly ranks?: number;
}

export function registerExec(program: Command): void {
  program
    .command('exec')
    .description('run one command as a step of a workflow whose daemon is running')
    .usage('--app NAME [options] -- COMMAND...')
    .argument('<COMMAND...>', 'the program and its arguments')
    .requiredOption('--app <NAME>', 'the step; NAME:N is its rank N')
    .addOption(dirOption())
    .option('--ranks <N>', 'how many commands make up the step', parseRanks)
    .passThroughOptions()
    .action(exec);
}

async function exec([program = '', ...args]: string[], flags: ExecFlags): Promise<void> {
  const dir = capioDirectory(flags.dir);
  // A first use builds, and so does a daemon that starts meanwhile: that is no time to wait for it.
  nativeFile(SHIM_FILE);
  const { execStep } = await import('../runner/exec.js');
  process.exitCode = await withClient({ dir }, async (client) => {
    const { workflow, steps } = await client.status();
    const names = steps.map(({ name }) => name);
    const { step, rank: statedRank } = parseApp(flags.app, names);
    const { rank, ranks } = placementOf({ rank: statedRank, ranks: flags.ranks }, process.env);
    if (rank !== undefined && rank >= (ranks ?? 1)) {
      throw new UsageError(`rank ${rank} of step "${step}" needs --ranks of at least ${rank + 1}`);
    }
    return execStep(client, { dir, workflow, step, rank, ranks, program, args });
  });
}

function parseRanks(text: string): number {
  const ranks = parseWholeNumber(text);
  if (!ranks) throw new InvalidArgumentError('It must be a whole number, 1 or more.');
  return ranks;
}

function parseApp(app: string, steps: readonly string[]): { step: string; rank?: number } {
  if (steps.includes(app)) return { step: app };
  const [, step = app, rank] = /^(.+):(\d{1,9})$/s.exec(app) ?? [];
  // A daemon whose config names no steps takes any.
  if (steps.length > 0 && !steps.includes(step)) throw new UsageError(unknownStep(step, steps));
  return { step, rank: parseWholeNumber(rank) };
}
