import type { Command } from 'commander';
import { dirOption } from './directory.js';
import type { RunFlags } from './run-workflow.js';

export function registerRun(program: Command): void {
  program
    .command('run')
    .description('run all the steps of a workflow at once')
    .argument('<CONFIG>', 'a CAPIO-CL config')
    .option(
      '--step <NAME=COMMAND>',
      "a step's shell command (default: from steps.json beside CONFIG)",
      (step: string, earlier: string[] = []) => [...earlier, step],
    )
    .addOption(dirOption())
    .option('--batch', 'run the steps one after another, without the shim')
    .action(async (config: string, flags: RunFlags) => {
      const { runWorkflow } = await import('./run-workflow.js');
      await runWorkflow(config, flags);
    });
}
