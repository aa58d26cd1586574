import type { Command } from 'commander';
import { writablePath } from './output-file.js';
import { UsageError } from './usage-error.js';

export function registerKeygen(program: Command): void {
  program
    .command('keygen')
    .description('make the key that the daemons of a cluster share')
    .argument('<FILE>', 'a new file, which only you can read')
    .action(async (given: string) => {
      const file = writablePath(given, 'the key file');
      const { writeNewKey } = await import('../cluster/key.js');
      try {
        writeNewKey(file);
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
        throw new UsageError(
          `${JSON.stringify(given)} exists, and is never overwritten; remove it or give another file`,
        );
      }
    });
}
