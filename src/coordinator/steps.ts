// A step's life: its ranks begin and end.
import type { Fact } from './events.js';
import type { Run, StepRecord } from './run.js';

type Began = Extract<Fact, { type: 'began' }>;

export function begin(run: Run, { instance, step: name, rank, ranks = 1 }: Began): void {
  if (run.instances.has(instance)) return;
  const step = run.step(name);
  run.instances.set(instance, { step, running: true });
  step.runningInstances += 1;
  // Rank 3 implies three more, whatever the launcher says.
  step.ranks = Math.max(step.ranks, ranks, (rank ?? 0) + 1);
  step.begunRanks.add(rank ?? lowestFreeRank(step));
  if (step.phase.state !== 'not_started') return;
  step.phase = { state: 'running' };
  run.decisions.push({ type: 'step_started', step: name });
}

function lowestFreeRank(step: StepRecord): number {
  let rank = 0;
  while (step.begunRanks.has(rank)) rank += 1;
  return rank;
}

export function end(run: Run, id: string, failure: string | undefined): void {
  const instance = run.instances.get(id);
  if (!instance?.running) return;
  const { step } = instance;
  instance.running = false;
  step.runningInstances -= 1;
  if (failure !== undefined) return failStep(run, step.name, failure);
  const ranksToCome = step.begunRanks.size < step.ranks;
  if (step.phase.state !== 'running' || step.runningInstances > 0 || ranksToCome) return;

  step.phase = { state: 'ended' };
  run.decisions.push({ type: 'step_ended', step: step.name });
  for (const node of step.watchers) run.unsettle(node);
  step.watchers.clear();
}

/** Also a step that has ended can fail: what it read may turn out to be wrong. */
export function failStep(run: Run, name: string, failure: string): void {
  // A reader outside every step gets its error, and has no outputs to fail.
  if (name === '') return;
  const step = run.step(name);
  if (step.phase.state === 'failed') return;
  step.phase = { state: 'failed', failure };
  run.decisions.push({ type: 'step_ended', step: name, failure });
  for (const node of run.nodes.values()) {
    if (node.phase.state === 'open' && node.producers.includes(name)) run.unsettle(node);
  }
}
