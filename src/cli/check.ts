import type { Command } from 'commander';
import { capioDirectory, dirOption } from './directory.js';

interface CheckOptions {
  readonly json?: boolean;
  readonly dir?: string;
}

async function check(config: string, options: CheckOptions): Promise<void> {
  const [language, output] = await Promise.all([
    import('../language/index.js'),
    import('./check-output.js'),
  ]);
  const dir = capioDirectory(options.dir);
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
    .argument('<CONFIG>', 'a CAPIO-CL file')
    .option('--json', 'print the result, or the errors, as JSON')
    .addOption(dirOption())
    .action(check);
}
