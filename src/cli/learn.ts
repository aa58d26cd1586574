import type { Command } from 'commander';
import { dirOption } from './directory.js';
import type { LearnFlags } from './learn-steps.js';
import { collect } from './repeated-flag.js';

export function registerLearn(program: Command): void {
  program
    .command('learn')
    .description('run the steps once, one after another, and write the config that streams them')
    .requiredOption(
      '--step <NAME=COMMAND>',
      "a step's shell command; give one for each step, in their order",
      collect,
    )
    .requiredOption('-o, --output <CONFIG>', 'where to write the config')
    .option('--name <NAME>', "the workflow's name (default: that of its directory)")
    .addOption(dirOption())
    .action(async (flags: LearnFlags) => {
      await (await import('./learn-steps.js')).learnSteps(flags);
    });
}
