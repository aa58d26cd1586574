import { once } from 'node:events';
import { type Command, InvalidArgumentError } from 'commander';
import { withClient } from './daemon-client.js';
import { capioDirectory, dirOption } from './directory.js';

function parseSequenceNumber(text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new InvalidArgumentError('It must be a whole number.');
  return Number(text);
}

export function registerEvents(program: Command): void {
  program
    .command('events')
    .description("print a run's readiness events as JSON lines, until its daemon stops")
    .option('--after <SEQ>', 'leave out the events up to this one', parseSequenceNumber, 0)
    .addOption(dirOption())
    .action(async (flags: { after: number; dir?: string }) => {
      await withClient({ dir: capioDirectory(flags.dir) }, async (client) => {
        process.stdout.on('error', () => client.close());
        for await (const event of client.events(flags.after)) {
          if (!process.stdout.write(`${JSON.stringify(event)}\n`))
            await once(process.stdout, 'drain').catch(() => undefined);
          if (!process.stdout.writable) return;
        }
      });
    });
}
