import type { Command } from 'commander';
import { formatDiagnostic } from '../text/diagnostics.js';
import { withClient } from './daemon-client.js';
import { capioDirectory, dirOption } from './directory.js';

export function registerAdd(program: Command): void {
  program
    .command('add')
    .description('add the steps and rules of a config to a running daemon')
    .argument('<CONFIG>', 'a CAPIO-CL config')
    .addOption(dirOption())
    .action(async (file: string, flags: { dir?: string }) => {
      const dir = capioDirectory(flags.dir);
      const { loadWorkflow } = await import('../language/index.js');
      const { text, warnings } = loadWorkflow(file, { dir });
      for (const warning of warnings) process.stderr.write(`${formatDiagnostic(warning)}\n`);
      await withClient({ dir }, (client) => client.add(text));
    });
}
