import type { Command } from 'commander';
import { withClient } from './daemon-client.js';
import { capioDirectory, dirOption, nameIn } from './directory.js';
import { UsageError } from './usage-error.js';

export function registerCommit(program: Command): void {
  program
    .command('commit')
    .description('say that files of an external step are final')
    .argument('[PATH...]', 'files, or directories with all that is in them')
    .option('--step <NAME>', 'all the files of the step, which has then ended')
    .addOption(dirOption())
    .action(async (paths: string[], flags: { step?: string; dir?: string }) => {
      const { step } = flags;
      if (paths.length === 0 && step === undefined)
        throw new UsageError('commit needs a PATH or --step NAME');
      const dir = capioDirectory(flags.dir);
      const names = paths.map((given) => nameIn(dir, given));
      await withClient({ dir }, async (client) => {
        for (const name of names) await client.commit({ path: name });
        if (step !== undefined) await client.commit({ step });
      });
    });
}
