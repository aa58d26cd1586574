#!/usr/bin/env node
import { Command, InvalidArgumentError, Option } from 'commander';
import { EXECUTORS } from './hflow-executors.js';
import type { SessionFlags } from './hflow-session.js';
import type { WorkerFlags } from './hflow-worker.js';
import { packageVersion, runProgram } from './main.js';
import { collect } from './repeated-flag.js';
import { UsageError } from './usage-error.js';

/** Stock's commands and flags that we lack, by what they need. */
const LACKING_COMMANDS = { 'start-server': 'the REST server', send: 'the REST server' };
const LACKING_FLAGS = {
  '--submit [URL]': 'the REST server',
  '--with-server': 'the REST server',
  '--log-provenance': 'provenance logging',
  '--provenance-output [FILE]': 'provenance logging',
};

function refuse(name: string, what: string): never {
  throw new UsageError(`${name} is not supported: this hflow lacks ${what} of stock HyperFlow`);
}

function parseVariable(pair: string, earlier: string[] = []): string[] {
  if (!/^[^=]+=/.test(pair)) throw new InvalidArgumentError('It must be written NAME=VALUE.');
  return collect(pair, earlier);
}

function parseJobs(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('It must be a whole number from 1.');
  return Number(text);
}

function withSharedFlags(command: Command): Command {
  return command
    .option('--var <NAME=VALUE>', "a variable of the workflow's template", parseVariable)
    .option('-p, --plugin <MODULE...>', 'plugins, by path or package')
    .addOption(
      new Option(
        '--executor <NAME>',
        "where all commands run (default: where each one's function says)",
      ).choices(Object.keys(EXECUTORS)),
    )
    .option(
      '-j, --jobs <N>',
      'how many commands may run at once (default: the cores, or no limit for k8s and amqp)',
      parseJobs,
    )
    .option('--trace <FILE>', "record the run in Chrome's trace format, for `capio report`")
    .option('--capio <FILE>', 'a CAPIO-CL config (default: a capio.json beside the workflow)')
    .addOption(new Option('--no-capio', 'run in batch: no daemon, no shim, no early firing'))
    .option('--stream', 'needs no config: emit the signal of a file when the file is closed')
    .option(
      '--external <STEP>',
      'a step of the config that runs outside the shim, and whose files are inputs',
      collect,
    );
}

const program = new Command('hflow')
  .description('Run HyperFlow workflows')
  .version(packageVersion());

const run = withSharedFlags(program.command('run'))
  .description('run a workflow until nothing more can fire')
  .argument('<DIR|FILE>', 'a directory with a workflow.json, or such a file')
  .option('-s, --send-inputs', 'send one instance without data to each of the workflow\'s "ins"')
  .option('--persist', "write a journal in the workflow's directory")
  .addOption(
    new Option('--learn', 'run in batch, and write the config that streams the workflow').conflicts(
      ['stream', 'external'],
    ),
  )
  .option('-o, --output <CONFIG>', 'where --learn writes it (default: as --capio)')
  .action(async (path: string, flags: SessionFlags) => {
    await (await import('./hflow-session.js')).runFromStart(path, flags);
  });

withSharedFlags(program.command('recover'))
  .description('replay a journal, carry on, and write a new one')
  .argument('<JOURNAL>', 'written by `hflow run --persist`, ours or stock')
  .action(async (journal: string, flags: SessionFlags) => {
    await (await import('./hflow-session.js')).runFromJournal(journal, flags);
  });

program
  .command('worker')
  .description('run the jobs that workflows send to an AMQP broker')
  .option('--url <URL>', 'the broker (default: AMQP_URL, or amqp://localhost:5672)')
  .option('--queue <NAME>', 'the queue of jobs (default: AMQP_QUEUE, or hyperflow.jobs)')
  .option('-j, --jobs <N>', 'how many may run at once (default: the cores)', parseJobs)
  .option('--dir <DIR>', 'where they work (default: where each one says)')
  .action(async (flags: WorkerFlags) => {
    await (await import('./hflow-worker.js')).work(flags);
  });

for (const [flags, what] of Object.entries(LACKING_FLAGS)) {
  const option = new Option(flags).hideHelp();
  run.addOption(option).on(`option:${option.name()}`, () => refuse(`--${option.name()}`, what));
}
for (const [name, what] of Object.entries(LACKING_COMMANDS)) {
  program
    .command(name, { hidden: true })
    .allowUnknownOption()
    .allowExcessArguments()
    .action(() => refuse(name, what));
}

// Not awaited, since the bundle is CommonJS.
void runProgram(program);
