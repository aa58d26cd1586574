import type { Command } from 'commander';
import { INTERACTIVE_PATIENCE_MS, withClient } from './daemon-client.js';
import { capioDirectory, dirOption } from './directory.js';

export function registerStop(program: Command): void {
  program
    .command('stop')
    .description('stop the daemon of a directory; steps that have not ended fail')
    .addOption(dirOption())
    .action(async (flags: { dir?: string }) => {
      const options = { dir: capioDirectory(flags.dir), patienceMs: INTERACTIVE_PATIENCE_MS };
      await withClient(options, (client) => client.stop());
    });
}
