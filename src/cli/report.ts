import { statSync, writeFileSync } from 'node:fs';
import type { Command } from 'commander';
import { UsageError } from './usage-error.js';

const WRITE_FAULTS: Partial<Record<string, string>> = {
  ENOENT: 'its directory does not exist; create it first',
  ENOTDIR: 'part of its path is not a directory; check the path',
  EISDIR: 'it is a directory; name a file in it, such as report.html',
  EACCES: 'permission was denied; choose another place',
};

/** Also through a symbolic or hard link. */
function isSameFile(first: string, second: string): boolean {
  const [a, b] = [first, second].map((file) =>
    statSync(file, { bigint: true, throwIfNoEntry: false }),
  );
  return a !== undefined && a.isFile() && a.dev === b?.dev && a.ino === b.ino;
}

async function report(traceFile: string, { output }: { output: string }): Promise<void> {
  if (output === '') throw new UsageError('--output is empty');
  const [{ readTrace }, { reportPage }] = await Promise.all([
    import('../trace/trace-file.js'),
    import('../trace/report/page.js'),
  ]);
  const page = reportPage(readTrace(traceFile));
  try {
    if (isSameFile(traceFile, output)) {
      throw new UsageError(`${JSON.stringify(output)} is the trace itself; give -o another name`);
    }
    writeFileSync(output, page);
  } catch (error) {
    const fault = WRITE_FAULTS[(error as NodeJS.ErrnoException).code ?? ''];
    throw fault ? new UsageError(`cannot write ${JSON.stringify(output)}: ${fault}`) : error;
  }
}

export function registerReport(program: Command): void {
  program
    .command('report')
    .description('make one HTML page of a trace: a timeline, the critical path and advice')
    .argument('<TRACE>', 'a file from --trace')
    .requiredOption('-o, --output <FILE>', 'the page to write')
    .action(report);
}
