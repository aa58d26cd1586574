#!/usr/bin/env node
import { Command } from 'commander';
import { dirOption } from './directory.js';
import { packageVersion, runProgram } from './main.js';
import type { ServerFlags } from './serve.js';

await runProgram(
  new Command('capio-server')
    .description("the daemon that tracks a workflow's files on this node")
    .version(packageVersion())
    .requiredOption('-c, --config <CONFIG>', 'a CAPIO-CL config')
    .addOption(dirOption())
    .action(async (flags: ServerFlags) => {
      const { serve } = await import('./serve.js');
      await serve(flags);
    }),
);
