import path from 'node:path';
import { parseWorkflow } from '../language/index.js';
import { runBatch } from '../runner/batch.js';
import { say } from '../runner/progress.js';
import { Recording } from '../runner/recording.js';
import { saySummary } from '../runner/summary.js';
import { cpuSoFarMs } from '../system/procfs.js';
import { learnFromSteps } from '../trace/learn/steps.js';
import { capioDirectory } from './directory.js';
import { deliverLearned } from './learned-output.js';
import { EXIT_FAILED } from './main.js';
import { writablePath } from './output-file.js';
import { parseStepFlags } from './step-commands.js';
import { UsageError } from './usage-error.js';

export interface LearnFlags {
  readonly step: readonly string[];
  readonly output: string;
  readonly name?: string;
  readonly dir?: string;
}

/** As the shim has it. */
const NAME_BYTES = 255;

function checkName(flag: string, name: string): void {
  if (name !== '' && !/\p{Cc}/u.test(name) && Buffer.byteLength(name) <= NAME_BYTES) return;
  throw new UsageError(
    `${flag}: ${JSON.stringify(name)} is no name; use 1 to ${NAME_BYTES} bytes of printable characters`,
  );
}

export async function learnSteps(flags: LearnFlags): Promise<void> {
  const dir = capioDirectory(flags.dir);
  const commands = parseStepFlags(flags.step);
  const name = flags.name ?? (path.basename(dir).replace(/\p{Cc}/gu, '') || 'workflow');
  checkName('--name', name);
  for (const step of commands.keys()) checkName('--step', step);
  const file = writablePath(flags.output, '--output');
  const graph = Array.from(commands.keys(), (step) => ({ name: step }));
  const { workflow } = parseWorkflow(JSON.stringify({ name, IO_Graph: graph }), {
    file: '--step',
    dir,
  });

  const recording = await Recording.start(dir);
  try {
    const [start, cpuBefore] = [Date.now(), cpuSoFarMs()];
    const outcome = await runBatch({ workflow, dir, commands }, recording);
    const { steps } = outcome.timeline;
    if (outcome.kind === 'failed') {
      saySummary(name, outcome, Date.now() - start);
      say('no config was written');
      process.exitCode = EXIT_FAILED;
      return;
    }
    const learned = learnFromSteps({ name, dir }, steps, await recording.observations());
    const batchMs = steps.reduce((sum, step) => sum + step.end - step.start, 0);
    deliverLearned(learned, file, { batchMs, cpuMs: cpuSoFarMs() - cpuBefore }, say);
  } finally {
    await recording.close();
  }
}
