import { randomInt } from 'node:crypto';
import { Coordinator, type Fact } from '../coordinator/index.js';
import type { Workflow } from '../language/model.js';
import { DaemonStartError } from './errors.js';
import { type JournalContent, readJournal } from './journal.js';
import { isAlive } from './processes.js';

const STEP_FACTS = new Set<string>([
  'added',
  'began',
  'ended',
  'step_failed',
] satisfies Fact['type'][]);

export function schedulerJob(): string | undefined {
  return process.env['SLURM_JOB_ID'] ?? process.env['PBS_JOBID'] ?? process.env['LSB_JOBID'];
}

export function freshRun(workflow: Workflow): JournalContent<never> {
  const header = { run: randomInt(1, 2 ** 48), config: workflow.fingerprint, job: schedulerJob() };
  return { header, records: [], length: 0 };
}

export const CARRYING_ON =
  'carrying on the run of a daemon that was killed; for a new run, `capio stop` and start again';

export function otherConfig(survivor: number): DaemonStartError {
  return new DaemonStartError(
    `process ${survivor} belongs to a run of this workflow with another config; ` +
      'start the daemon with that config, or end the process',
  );
}

/** The journal of a killed daemon, if its run is one to carry on. */
export function unfinishedRun(
  file: string,
  workflow: Workflow,
  dynamic = false,
): JournalContent | undefined {
  const journal = readJournal(file);
  if (!journal) return undefined;
  const running = new Map<string, number>();
  const processes: number[] = [];
  const steps = new Coordinator(workflow);
  for (const record of journal.records) {
    if (record.type === 'process') running.set(record.instance, record.pid);
    if (record.type === 'process') processes.push(record.pid);
    if (record.type === 'ended') running.delete(record.instance);
    if (STEP_FACTS.has(record.type)) steps.apply(record as Fact);
  }
  const sameConfig = journal.header.config === workflow.fingerprint;
  const survivor = [...running.values()].find(isAlive);
  if (survivor !== undefined && !sameConfig) throw otherConfig(survivor);
  if (survivor !== undefined) return journal;
  // A step whose end is on record may have missed the reply, and then it asks again.
  if (sameConfig && processes.some(isAlive)) return journal;
  // With no process left, only steps that have yet to start can need what has been committed.
  // A dynamic daemon may be given more of them.
  const awaited =
    dynamic || [...steps.steps.values()].some((step) => step.begunRanks.size < step.ranks);
  // A job that is submitted again is a new run, however its predecessor was killed.
  return sameConfig && awaited && journal.header.job === schedulerJob() ? journal : undefined;
}
