import type { Coordinator } from '../coordinator/index.js';
import type { IncompleteFile, Status, StepStatus } from '../protocol/control.js';

export function progressOf(
  coordinator: Coordinator,
): Pick<Status, 'steps' | 'committedFiles' | 'incomplete'> {
  const steps = Array.from(coordinator.steps.values(), ({ name, phase }): StepStatus => ({
    name,
    ...phase,
  }));
  const incomplete: IncompleteFile[] = [];
  let committedFiles = 0;
  for (const { path, kind, phase, producers } of coordinator.paths.values()) {
    if (kind !== 'file') continue;
    if (phase.state === 'committed') committedFiles += 1;
    else if (phase.state === 'failed')
      incomplete.push({ path, producers, state: 'failed', failure: phase.failure });
    else incomplete.push({ path, producers, state: 'being_written' });
  }
  return { steps, committedFiles, incomplete };
}
