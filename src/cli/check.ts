import { realpathSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Command } from 'commander';
import { UsageError } from './usage-error.js';

interface CheckOptions {
  readonly json?: boolean;
  readonly dir?: string;
}

/** A config can be checked before its directory is made. */
function canonicalDir(given: string): string {
  try {
    if (statSync(given).isDirectory()) return realpathSync(given);
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code === 'ENOENT') return resolve(given);
    throw new UsageError(`cannot use ${given} as CAPIO_DIR: ${message}`);
  }
  throw new UsageError(`${given} is not a directory; give --dir the one that the steps run in`);
}

async function check(config: string, options: CheckOptions): Promise<void> {
  const [language, output] = await Promise.all([
    import('../language/index.js'),
    import('./check-output.js'),
  ]);
  const dir = canonicalDir(options.dir ?? (process.env.CAPIO_DIR || '.'));
  try {
    const loaded = language.loadWorkflow(config, { dir });
    for (const warning of loaded.warnings) {
      process.stderr.write(`${language.formatDiagnostic(warning)}\n`);
    }
    process.stdout.write(options.json ? output.asJson(loaded, dir) : output.asText(loaded));
  } catch (error) {
    if (options.json && error instanceof language.ConfigError) {
      process.stdout.write(output.errorsAsJson(error.diagnostics));
    }
    throw error;
  }
}

export function registerCheck(program: Command): void {
  program
    .command('check')
    .description("check a config, and print each path's producers, consumers and rules")
    .argument('<config>', 'a CAPIO-CL file')
    .option('--json', 'print the result, or the errors, as JSON')
    .option('--dir <dir>', "the workflow's directory (default: CAPIO_DIR, then the current one)")
    .action(check);
}
