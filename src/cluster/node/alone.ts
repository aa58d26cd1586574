// What a node can still say once it has lost the lead.
import {
  type Answer,
  type Decision,
  pathsOf,
  type Question,
  unreadable,
} from '../../coordinator/index.js';
import type { Mirror } from './mirror.js';

export function failWhatIsUnfinished(mirror: Mirror, failure: string): Decision[] {
  for (const { name, outputs } of mirror.workflow.steps.values()) {
    const state = mirror.steps.get(name)?.phase.state;
    if (outputs.length > 0 && state !== 'ended' && state !== 'failed')
      mirror.setStep(name, { state: 'failed', failure: `cannot commit its outputs: ${failure}` });
  }
  const unfinished = [...mirror.paths.values()].filter(({ phase }) => phase.state === 'open');
  return unfinished.map((known) => {
    known.phase = { state: 'failed', failure };
    return { type: 'failed', path: known.path, failure, declared: !known.adopted };
  });
}

function isWhole({ paths, workflow }: Mirror, question: Question): boolean {
  if (question.kind !== 'lookup' && question.kind !== 'bytes') return false;
  const known = paths.get(question.path);
  if (known)
    return (
      known.kind === 'directory' ||
      (known.phase.state === 'committed' && known.takenBack === undefined)
    );
  const isThere = question.kind === 'lookup' && !question.missing;
  return isThere && workflow.resolve(question.path).producers.length === 0;
}

export function answerAlone(
  mirror: Mirror,
  step: string,
  question: Question,
  cause: string,
): Answer {
  const paths = 'path' in question ? [question.path] : pathsOf(question);
  if (paths.every((path) => mirror.knownToAll(path)) || isWhole(mirror, question))
    return { verdict: 'pass' };
  const answer = unreadable(paths[0] ?? '', cause);
  if (step !== '') mirror.setStep(step, { state: 'failed', failure: `got EIO: ${answer.message}` });
  return answer;
}
