#!/usr/bin/env node
import { Command, Option } from 'commander';
import { addClusterFlags, isSpareTask } from './cluster-flags.js';
import { addDaemonFlags } from './daemon-flags.js';
import { dirOption } from './directory.js';
import { packageVersion, runProgram } from './main.js';
import type { ServerFlags } from './serve.js';

const program = new Command('capio-server')
  .description("the daemon that tracks a workflow's files on this node")
  .version(packageVersion())
  .option(
    '-c, --config <CONFIG>',
    'a CAPIO-CL config, or "dynamic" to start with none and add to it',
  )
  .option('--no-config', 'run without one: every file that a step makes has the default rules')
  .addOption(dirOption())
  .option('-r, --resolve-prefix <DIR>', "where the config's relative paths start (default: --dir)");

addClusterFlags(addDaemonFlags(program))
  .option('-l, --log <NAME>', 'log to NAME.log and not to stderr')
  .option('-d, --log-dir <DIR>', 'where that file goes (default: CAPIO_LOG_DIR, then capio_logs)')
  .option('-b, --backend <NAME>', "accepted for upstream's job scripts; has no effect")
  .option('--continue-on-error', "accepted for upstream's job scripts; has no effect")
  .addOption(
    new Option('--for <PID>', 'serve a new run of this process, and end with it')
      .argParser(Number)
      .hideHelp(),
  )
  .action(async (flags: ServerFlags) => {
    if (await isSpareTask(flags)) return;
    const { serve } = await import('./serve.js');
    await serve(flags);
  });

// Not awaited, since the bundle is CommonJS.
void runProgram(program);
