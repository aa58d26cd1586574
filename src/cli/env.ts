import type { Command } from 'commander';
import { workflowFromEnvironment } from './daemon-client.js';
import { capioDirectory, dirOption } from './directory.js';

export function registerEnv(program: Command): void {
  program
    .command('env')
    .description('print the export lines that put commands under the shim')
    .addOption(dirOption())
    .option('--app <NAME>', 'the step that those commands are')
    .action(async (flags: { dir?: string; app?: string }) => {
      const dir = capioDirectory(flags.dir);
      const { shimVariables } = await import('../protocol/environment.js');
      const identity = { dir, workflow: workflowFromEnvironment(), step: flags.app };
      for (const [name, value] of Object.entries(shimVariables(identity, process.env))) {
        process.stdout.write(`export ${name}=${shellQuote(value)}\n`);
      }
    });
}

function shellQuote(text: string): string {
  return `'${text.replaceAll("'", `'\\''`)}'`;
}
