import type { Command } from 'commander';
import { withClient } from './daemon-client.js';
import { capioDirectory, dirOption } from './directory.js';
import { loadConfig } from './load-config.js';

export function registerAdd(program: Command): void {
  program
    .command('add')
    .description('add the steps and rules of a config to a running daemon')
    .argument('<CONFIG>', 'a CAPIO-CL config')
    .addOption(dirOption())
    .action(async (file: string, flags: { dir?: string }) => {
      const dir = capioDirectory(flags.dir);
      const { text } = await loadConfig(file, dir);
      await withClient({ dir }, (client) => client.add(text));
    });
}
