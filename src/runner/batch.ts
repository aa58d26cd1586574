import { existsSync } from 'node:fs';
import path from 'node:path';
import type { ProcessInfo } from './procfs.js';
import type { Outcome } from './summary.js';
import { Supervisor, type Plan } from './supervisor.js';

/** Runs the steps one after another, in the order of `plan.commands`, without shim or daemon. */
export async function runBatch(plan: Plan): Promise<Outcome> {
  const steps = [...plan.commands.keys()];
  const supervisor = new Supervisor(steps);
  try {
    let idle: ProcessInfo[] = [];
    for (const [index, [step, command]] of [...plan.commands].entries()) {
      const instance = supervisor.processes.instanceId(index);
      await Promise.race([runStep(supervisor, plan, step, command, instance), supervisor.failed]);
      idle = await supervisor.awaitLeftovers();
      const { failure } = supervisor;
      if (failure) {
        await supervisor.stopProcesses();
        const incompleteFiles = outputsBegun(plan, step);
        return { kind: 'failed', failure, unfinishedSteps: steps.slice(index), incompleteFiles };
      }
    }
    await supervisor.stopIdle(idle);
    return { kind: 'ended' };
  } finally {
    supervisor.close();
  }
}

async function runStep(
  supervisor: Supervisor,
  { workflow, dir }: Plan,
  step: string,
  command: string,
  instance: string,
): Promise<void> {
  supervisor.progress.started(step);
  // The variables of a streamed run but for LD_PRELOAD, so that one command serves both.
  const { failure } = await supervisor.processes.run(command, dir, {
    CAPIO_DIR: dir,
    CAPIO_WORKFLOW_NAME: workflow.name,
    CAPIO_APP_NAME: step,
    CAPIO_INSTANCE: instance,
  });
  if (failure) supervisor.fail(`step "${step}" ${failure}`);
  supervisor.progress.ended(step, supervisor.failure ? 'failed' : 'ended');
}

/** With no daemon to say which files were finished, all that the step declares is suspect. */
function outputsBegun({ workflow, dir }: Plan, step: string): string[] {
  return (workflow.steps.get(step)?.outputs ?? [])
    .filter(({ text, isPattern }) => isPattern || existsSync(path.join(dir, text)))
    .map(({ text }) => text || '.');
}
