import { writeFileSync } from 'node:fs';
import type { Command } from 'commander';
import { writablePath } from './output-file.js';

async function report(traceFile: string, { output }: { output: string }): Promise<void> {
  const [{ readTrace }, { reportPage }] = await Promise.all([
    import('../trace/trace-file.js'),
    import('../trace/report/page.js'),
  ]);
  const trace = readTrace(traceFile);
  writeFileSync(writablePath(output, '-o', [traceFile]), reportPage(trace));
}

export function registerReport(program: Command): void {
  program
    .command('report')
    .description('make one HTML page of a trace: a timeline, the critical path and advice')
    .argument('<TRACE>', 'a file from --trace')
    .requiredOption('-o, --output <FILE>', 'the page to write')
    .action(report);
}
