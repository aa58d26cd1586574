import { type Command, Option } from 'commander';
import { addDaemonFlags } from './daemon-flags.js';
import { dirOption } from './directory.js';
import { collect } from './repeated-flag.js';
import type { RunFlags } from './run-workflow.js';

export function registerRun(program: Command): void {
  const run = program
    .command('run')
    .description('run all the steps of a workflow at once')
    .argument('<CONFIG>', 'a CAPIO-CL config')
    .option(
      '--step <NAME=COMMAND>',
      "a step's shell command (default: from steps.json beside CONFIG)",
      collect,
    )
    .addOption(dirOption())
    .addOption(
      new Option('--batch', 'run the steps one after another, without the shim').conflicts([
        'clean',
        'external',
        'memOnly',
        'memQuota',
      ]),
    )
    .option('--local', 'in a Slurm allocation, keep all the steps on this node')
    .option('--trace <FILE>', "record the run in Chrome's trace format, for `capio report`")
    .option(
      '--clean',
      'after a run that ended well, remove the files that only passed between steps',
    );
  addDaemonFlags(run).action(async (config: string, flags: RunFlags) => {
    const { runWorkflow } = await import('./run-workflow.js');
    await runWorkflow(config, flags);
  });
}
