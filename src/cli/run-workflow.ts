import path from 'node:path';
import { formatDiagnostic, loadWorkflow } from '../language/index.js';
import { batchOrder } from '../runner/batch-order.js';
import { runBatch } from '../runner/batch.js';
import { say } from '../runner/progress.js';
import {
  type Allocation,
  hasNodesToFill,
  readAllocation,
  SlurmError,
} from '../runner/slurm/allocation.js';
import { writeStderr } from '../runner/stderr.js';
import { saySummary, type TimedOutcome } from '../runner/summary.js';
import type { Plan } from '../runner/supervisor.js';
import { daemonArguments, type DaemonFlags, daemonSettings } from './daemon-flags.js';
import { capioDirectory } from './directory.js';
import { daemonLogger, wantsLog } from './logger.js';
import { EXIT_FAILED } from './main.js';
import { writablePath } from './output-file.js';
import { stepCommands } from './step-commands.js';
import { concludeTrace } from './tracing.js';
import { UsageError } from './usage-error.js';

export interface RunFlags extends DaemonFlags {
  readonly clean?: boolean;
  readonly step?: readonly string[];
  readonly dir?: string;
  readonly batch?: boolean;
  readonly local?: boolean;
  readonly trace?: string;
}

export async function runWorkflow(config: string, flags: RunFlags): Promise<void> {
  const dir = capioDirectory(flags.dir);
  const { workflow, warnings } = loadWorkflow(config, { dir });
  const settings = daemonSettings(flags, workflow);
  const allocation = flags.batch || flags.local ? undefined : allocationToFill();
  const steps = stepCommands(
    [...workflow.steps.keys()],
    flags.step ?? [],
    config,
    settings.external,
    allocation?.nodes.length,
  );
  const traceFile =
    flags.trace === undefined ? undefined : writablePath(flags.trace, '--trace', [config]);
  if (allocation && allocation.here === undefined) {
    const { relaunchOnNode } = await import('../runner/slurm/relaunch.js');
    process.exitCode = await relaunchOnNode(allocation, 'capio');
    return;
  }
  for (const warning of warnings) writeStderr(`${formatDiagnostic(warning)}\n`);

  const runner = flags.batch
    ? runInOrder
    : await streamedRunner(config, flags, settings, allocation);
  const start = Date.now();
  const outcome = await runner({ workflow, dir, ...steps });
  const end = Date.now();
  saySummary(workflow.name, outcome, end - start);
  const failure = outcome.kind === 'failed' ? outcome.failure.cause : undefined;
  if (failure !== undefined) process.exitCode = EXIT_FAILED;
  const kind = flags.batch ? 'batch' : 'streamed';
  const run = { workflow: workflow.name, kind, start, end, failure } as const;
  await concludeTrace(run, outcome.timeline, traceFile, say);
}

function allocationToFill(): Allocation | undefined {
  try {
    return hasNodesToFill() ? readAllocation() : undefined;
  } catch (error) {
    if (!(error instanceof SlurmError)) throw error;
    // As in a container, which has the job's variables but not Slurm's commands.
    say(`warning: all steps run on this node, as with --local: ${error.message}`);
    return undefined;
  }
}

async function streamedRunner(
  config: string,
  flags: RunFlags,
  settings: ReturnType<typeof daemonSettings>,
  allocation: Allocation | undefined,
): Promise<(plan: Plan) => Promise<TimedOutcome>> {
  const common = { logger: wantsLog() ? await daemonLogger({}) : undefined, clean: !!flags.clean };
  if (!allocation) {
    const { runStreamed } = await import('../runner/streamed.js');
    return (plan) => runStreamed(plan, { ...settings, ...common });
  }
  const { runAllocated } = await import('../runner/slurm/allocated-run.js');
  const daemons = { config: path.resolve(config), flags: daemonArguments(flags) };
  return (plan) => runAllocated(plan, { allocation, ...daemons, ...common });
}

function runInOrder(plan: Plan): Promise<TimedOutcome> {
  const { kind, steps } = batchOrder(plan.workflow);
  if (kind === 'circle') {
    const circle = steps.join(' -> ');
    throw new UsageError(
      `--batch has no order for steps that read each other's output in a circle: ${circle}`,
    );
  }
  const commands = new Map(steps.map((step) => [step, plan.commands.get(step) ?? '']));
  return runBatch({ ...plan, commands });
}
