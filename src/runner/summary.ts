import type { Status } from '../protocol/control.js';
import type { Timeline } from '../protocol/timeline.js';
import { formatCount, formatDuration, formatList } from '../text/wording.js';
import { say } from './progress.js';
import type { Failure } from './supervisor.js';

export interface Tally {
  readonly committedFiles?: number;
  readonly removedFiles?: number;
}

export interface Remains {
  readonly unfinishedSteps: readonly string[];
  readonly incompleteFiles: readonly string[];
}

export type Outcome =
  | ({ readonly kind: 'ended' } & Tally)
  | ({ readonly kind: 'failed'; readonly failure: Failure } & Remains);

const MAX_FILES_NAMED = 20;

/** Its times are since the epoch. */
export type TimedOutcome = Outcome & { readonly timeline: Timeline };

export function remainsIn({ steps, incomplete }: Status): Remains {
  return {
    unfinishedSteps: steps.filter(({ state }) => state !== 'ended').map(({ name }) => name),
    incompleteFiles: incomplete.map(({ path }) => path),
  };
}

export function saySummary(workflow: string, outcome: Outcome, elapsedMs: number): void {
  const after = `after ${formatDuration(elapsedMs)}`;
  if (outcome.kind === 'ended') {
    const { committedFiles, removedFiles } = outcome;
    const files = committedFiles ? `, with ${formatCount(committedFiles, 'file')} committed` : '';
    say(`workflow "${workflow}" ended well ${after}${files}`);
    if (removedFiles) say(`removed ${formatCount(removedFiles, 'intermediate file')}`);
    return;
  }
  const { failure, unfinishedSteps, incompleteFiles } = outcome;
  say(`workflow "${workflow}" failed ${after}: ${failure.cause}`);
  if (unfinishedSteps.length > 0) say(`unfinished steps: ${formatList(unfinishedSteps)}`);
  if (incompleteFiles.length > 0) {
    say(`incomplete files: ${formatList(incompleteFiles, MAX_FILES_NAMED)}`);
  }
}
