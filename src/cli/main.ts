import { readFileSync } from 'node:fs';
import { CommanderError, type Command } from 'commander';
import { printableLines } from '../text/wording.js';

export const EXIT_FAILED = 1;
const EXIT_USAGE = 2;

/** The errors whose message is for users. By name, so that their modules need not be loaded. */
const EXIT_STATUS_OF = new Map([
  ['UsageError', EXIT_USAGE],
  ['ConfigError', EXIT_USAGE],
  ['BrokerError', EXIT_FAILED],
  ['BuildError', EXIT_FAILED],
  ['DaemonError', EXIT_FAILED],
  ['DaemonStartError', EXIT_FAILED],
  ['LearnError', EXIT_FAILED],
  ['SlurmError', EXIT_FAILED],
]);

/** Runs the command line. An action reports a failure by throwing, or in `process.exitCode`. */
export async function runProgram(program: Command): Promise<void> {
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') process.exitCode = report(program, error);
  });
  process.stderr.on('error', () => undefined);
  throwInsteadOfExiting(program);
  try {
    await program.parseAsync();
  } catch (error) {
    process.exitCode = report(program, error);
  }
}

export function packageVersion(): string {
  const text = readFileSync(new URL('../../package.json', import.meta.url), 'utf8');
  return (JSON.parse(text) as { version: string }).version;
}

function throwInsteadOfExiting(command: Command): void {
  command.exitOverride().commands.forEach(throwInsteadOfExiting);
}

function report(program: Command, error: unknown): number {
  // Commander has printed its own.
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT_USAGE;
  if (!(error instanceof Error)) throw error;
  const status = EXIT_STATUS_OF.get(error.name) ?? ('syscall' in error ? EXIT_FAILED : undefined);
  if (status === undefined) throw error;
  // A config's diagnostics start with file:line:column, where editors look for it.
  const prefix = error.name === 'ConfigError' ? '' : `${program.name()}: `;
  process.stderr.write(`${prefix}${printableLines(error.message)}\n`);
  return status;
}
