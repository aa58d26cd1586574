import type { Command } from 'commander';
import { ConfigError } from '../text/diagnostics.js';
import { capioDirectory, dirOption } from './directory.js';
import { loadConfig } from './load-config.js';

interface CheckOptions {
  readonly json?: boolean;
  readonly dir?: string;
}

async function check(config: string, options: CheckOptions): Promise<void> {
  const output = await import('./check-output.js');
  const dir = capioDirectory(options.dir);
  try {
    const loaded = await loadConfig(config, dir);
    process.stdout.write(options.json ? output.asJson(loaded, dir) : output.asText(loaded));
  } catch (error) {
    if (options.json && error instanceof ConfigError) {
      process.stdout.write(output.errorsAsJson(error.diagnostics));
    }
    throw error;
  }
}

export function registerCheck(program: Command): void {
  program
    .command('check')
    .description("check a config, and print each path's producers, consumers and rules")
    .argument('<CONFIG>', 'a CAPIO-CL file')
    .option('--json', 'print the result, or the errors, as JSON')
    .addOption(dirOption())
    .action(check);
}
