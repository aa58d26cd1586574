import type { Command } from 'commander';
import type { ClusterStatus, IncompleteFile, Status, StepStatus } from '../protocol/control.js';
import { describeWait } from '../runner/describe-wait.js';
import { formatCount, formatList, printable } from '../text/wording.js';
import { INTERACTIVE_PATIENCE_MS, withClient } from './daemon-client.js';
import { capioDirectory, dirOption } from './directory.js';

const MAX_FILES_SHOWN = 20;

export function registerStatus(program: Command): void {
  program
    .command('status')
    .description('show the steps of a running workflow, and who waits for what')
    .addOption(dirOption())
    .option('--json', 'print JSON')
    .action(async (flags: { dir?: string; json?: boolean }) => {
      const options = { dir: capioDirectory(flags.dir), patienceMs: INTERACTIVE_PATIENCE_MS };
      const status = await withClient(options, (client) => client.status());
      const text = flags.json ? JSON.stringify(status, null, 2) : formatStatus(status, Date.now());
      process.stdout.write(`${text}\n`);
    });
}

function formatStatus(status: Status, now: number): string {
  const { workflow, dir, pid, steps, waits, committedFiles, incomplete, cluster } = status;
  const lines = [`workflow ${workflow} in ${dir} (daemon pid ${pid})`];
  if (cluster) lines.push(...describeCluster(cluster));
  for (const step of steps) {
    lines.push(`step ${step.name}: ${describeStep(step)}`);
    for (const wait of waits) {
      const where = wait.node === undefined ? '' : ` on ${wait.node}`;
      if (wait.step === step.name)
        lines.push(`  pid ${wait.pid}${where} ${describeWait(wait, now)}`);
    }
  }
  lines.push(`${formatCount(committedFiles, 'file')} committed, ${incomplete.length} incomplete`);
  lines.push(...incomplete.slice(0, MAX_FILES_SHOWN).map((file) => `  ${describeFile(file)}`));
  if (incomplete.length > MAX_FILES_SHOWN) lines.push('  --json lists the rest');
  return lines.map(printable).join('\n');
}

function describeCluster({ node, size, nodes, directory }: ClusterStatus): string[] {
  const kind =
    directory && (directory === 'shared' ? ' that share a directory' : ' with a directory each');
  const lines = [`node ${node} of ${size}${kind ?? ''}`];
  for (const { name, state } of nodes) if (state !== 'joined') lines.push(`node ${name}: ${state}`);
  if (nodes[0]?.state !== 'joined')
    lines.push('that node leads the run, so what follows may be out of date');
  else if (nodes.length < size)
    lines.push(`${formatCount(size - nodes.length, 'node')} yet to join`);
  return lines;
}

function describeStep({ state, failure }: StepStatus): string {
  return failure ? `failed (${failure})` : state.replace('_', ' ');
}

function describeFile({ path, state, producers, failure }: IncompleteFile): string {
  if (state === 'being_written') return `${path || '.'}: being written by ${formatList(producers)}`;
  return `${path || '.'}: failed${failure ? ` (${failure})` : ''}`;
}
