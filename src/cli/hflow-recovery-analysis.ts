#!/usr/bin/env node
import fs from 'node:fs';
import path from 'node:path';
import { Command } from 'commander';
import { markChanges, readJournal } from '../engine/index.js';
import { formatCount } from '../text/wording.js';
import { packageVersion, runProgram } from './main.js';

const CONFIG = 'recovery.cfg';

await runProgram(
  new Command('hflow-recovery-analysis')
    .description('print a journal with the firings marked that a change has made stale')
    .version(packageVersion())
    .argument('<JOURNAL>', 'written by `hflow run --persist`, ours or stock')
    .option(
      '-c, --config <FILE>',
      `what has changed (default: ${CONFIG}, here or beside the workflow)`,
    )
    .action((file: string, flags: { config?: string }) => {
      const journal = readJournal(file);
      const found = [CONFIG, path.join(journal.dir, CONFIG)].find((candidate) =>
        fs.existsSync(candidate),
      );
      const marked = markChanges(journal, flags.config ?? found ?? CONFIG);
      for (const line of [journal.info, ...journal.lines])
        process.stdout.write(`${JSON.stringify(line)}\n`);
      process.stderr.write(`marked ${formatCount(marked, 'firing')} for re-execution\n`);
    }),
);
