import type { Command } from 'commander';
import { printable } from '../text/wording.js';
import { capioDirectory, dirOption } from './directory.js';
import type { Finding } from './doctor-finding.js';
import { EXIT_FAILED } from './main.js';

const VERDICT_WIDTH = 9;
const SUBJECT_WIDTH = 15;

export function registerDoctor(program: Command): void {
  program
    .command('doctor')
    .description('check the compiler, the shim, shared memory and limits, and say how to mend each')
    .addOption(dirOption())
    .action(async (flags: { dir?: string }) => {
      const { examine } = await import('./doctor-examination.js');
      for await (const finding of examine(capioDirectory(flags.dir))) {
        process.stdout.write(linesOf(finding));
        if (finding.verdict === 'broken') process.exitCode = EXIT_FAILED;
      }
    });
}

function linesOf({ verdict, subject, text, fix }: Finding): string {
  const lines = [...text.trim().split('\n'), ...(fix === undefined ? [] : [`fix: ${fix}`])];
  const head = verdict.padEnd(VERDICT_WIDTH) + subject.padEnd(SUBJECT_WIDTH);
  return `${head}${lines.map(printable).join(`\n${' '.repeat(head.length)}`)}\n`;
}
