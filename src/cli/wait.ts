import type { Command } from 'commander';
import { withClient } from './daemon-client.js';
import { capioDirectory, dirOption, nameIn } from './directory.js';
import { EXIT_FAILED } from './main.js';

export function registerWait(program: Command): void {
  program
    .command('wait')
    .description(
      'wait until a path may be read: its commit under update, its creation under no_update',
    )
    .argument('<PATH>')
    .option('--committed', 'wait for the commit in either mode')
    .addOption(dirOption())
    .action(async (given: string, flags: { committed?: boolean; dir?: string }) => {
      const dir = capioDirectory(flags.dir);
      const path = nameIn(dir, given);
      const outcome = await withClient({ dir }, (client) =>
        client.wait(path, flags.committed ? 'committed' : 'ready'),
      );
      if (outcome.state === 'ready' || outcome.state === 'committed') return;
      const why =
        outcome.state === 'failed'
          ? `is incomplete: ${outcome.failure}`
          : 'was not made, and no step is left to make it';
      process.stderr.write(`capio: ${JSON.stringify(path)} ${why}\n`);
      process.exitCode = EXIT_FAILED;
    });
}
