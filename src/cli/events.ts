import { once } from 'node:events';
import { type Command, InvalidArgumentError } from 'commander';
import { withClient } from './daemon-client.js';
import { capioDirectory, dirOption, nameIn } from './directory.js';
import { EXIT_FAILED } from './main.js';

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
