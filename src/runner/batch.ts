import { existsSync } from 'node:fs';
import path from 'node:path';
import { shimVariables, stepVariables } from '../protocol/environment.js';
import { now } from '../protocol/recording.js';
import type { TimedStep } from '../protocol/timeline.js';
import type { TaskStat } from '../system/procfs.js';
import { rankCountOf, rankVariables } from './layout.js';
import type { Recording } from './recording.js';
import type { TimedOutcome } from './summary.js';
import { Supervisor, type Plan } from './supervisor.js';

/**
 * Runs the steps one after another, in the order of `plan.commands`, with no daemon. They are under
 * the shim only for a `recording`.
 */
export async function runBatch(plan: Plan, recording?: Recording): Promise<TimedOutcome> {
  const names = [...plan.commands.keys()];
  const supervisor = new Supervisor(names);
  const steps: TimedStep[] = [];
  const timeline = { steps, files: [] };
  try {
    let idle: TaskStat[] = [];
    for (const [index, name] of names.entries()) {
      const instance = supervisor.processes.instanceId(index);
      const variables = recording
        ? shimVariables(recording.shimOptions(name, instance), process.env)
        : stepVariables({ dir: plan.dir, workflow: plan.workflow.name, step: name, instance });
      const start = now();
      const ending = await Promise.race([
        runStep(supervisor, plan, name, variables),
        supervisor.failed.then(({ cause }) => `was stopped (${cause})`),
      ]);
      if (ending !== undefined) supervisor.fail(`step "${name}" ${ending}`);
      idle = await supervisor.awaitLeftovers();
      steps.push({ name, start, end: now(), failure: ending, after: names[index - 1], waits: [] });
      const { failure } = supervisor;
      if (failure) {
        await supervisor.stopProcesses();
        const incompleteFiles = outputsBegun(plan, name);
        const unfinishedSteps = names.slice(index);
        return { kind: 'failed', failure, unfinishedSteps, incompleteFiles, timeline };
      }
      await recording?.stepEnded(name);
    }
    await supervisor.stopIdle(idle);
    return { kind: 'ended', timeline };
  } finally {
    supervisor.close();
  }
}

/** Runs its ranks together. Returns how the first to fail did, without waiting for the others. */
async function runStep(
  supervisor: Supervisor,
  { dir, commands, layouts }: Plan,
  step: string,
  variables: Record<string, string>,
): Promise<string | undefined> {
  supervisor.progress.started(step);
  const ranks = rankCountOf(layouts?.get(step));
  const failure = await new Promise<string | undefined>((resolve) => {
    const runRank = async (_: unknown, rank: number): Promise<void> => {
      const own = { ...variables, ...rankVariables(rank, ranks) };
      const ending = await supervisor.processes.run(commands.get(step) ?? '', dir, own);
      if (ending.failure !== undefined) resolve(ending.failure);
    };
    void Promise.all(Array.from({ length: ranks }, runRank)).then(() => resolve(undefined));
  });
  supervisor.progress.ended(step, failure !== undefined || supervisor.failure ? 'failed' : 'ended');
  return failure;
}

/** With no daemon to say which files were finished, all that the step declares is suspect. */
function outputsBegun({ workflow, dir }: Plan, step: string): string[] {
  return (workflow.steps.get(step)?.outputs ?? [])
    .filter(({ text, isPattern }) => isPattern || existsSync(path.join(dir, text)))
    .map(({ text }) => text || '.');
}
