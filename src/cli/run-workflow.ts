import { formatDiagnostic, loadWorkflow } from '../language/index.js';
import { batchOrder } from '../runner/batch-order.js';
import { runBatch } from '../runner/batch.js';
import { say } from '../runner/progress.js';
import { writeStderr } from '../runner/stderr.js';
import { saySummary, type TimedOutcome } from '../runner/summary.js';
import type { Plan } from '../runner/supervisor.js';
import { type DaemonFlags, daemonSettings } from './daemon-flags.js';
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
  readonly trace?: string;
}

export async function runWorkflow(config: string, flags: RunFlags): Promise<void> {
  const dir = capioDirectory(flags.dir);
  const { workflow, warnings } = loadWorkflow(config, { dir });
  const settings = daemonSettings(flags, workflow);
  const commands = stepCommands(
    [...workflow.steps.keys()],
    flags.step ?? [],
    config,
    settings.external,
  );
  for (const warning of warnings) writeStderr(`${formatDiagnostic(warning)}\n`);

  const traceFile =
    flags.trace === undefined ? undefined : writablePath(flags.trace, '--trace', [config]);
  const plan = { workflow, dir, commands };
  const streamed = flags.batch ? undefined : await import('../runner/streamed.js');
  const logger = streamed && wantsLog() ? await daemonLogger({}) : undefined;
  const start = Date.now();
  const outcome = await (streamed?.runStreamed(plan, {
    ...settings,
    logger,
    clean: !!flags.clean,
  }) ?? runInOrder(plan));
  const end = Date.now();
  saySummary(workflow.name, outcome, end - start);
  const failure = outcome.kind === 'failed' ? outcome.failure.cause : undefined;
  if (failure !== undefined) process.exitCode = EXIT_FAILED;
  const kind = streamed ? 'streamed' : 'batch';
  const run = { workflow: workflow.name, kind, start, end, failure } as const;
  await concludeTrace(run, outcome.timeline, traceFile, say);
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
