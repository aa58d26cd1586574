// What the lead and the nodes must read alike from a step's question.
import { type Lookup, pathsOf, type Question } from '../coordinator/index.js';

export function pathsIn(question: Question): string[] {
  return 'path' in question ? [question.path] : pathsOf(question);
}

/** Only a look-up of what is there can be passed for good. */
export function mayStand(question: Question): question is Lookup {
  return question.kind === 'lookup' && !question.missing && !question.entering;
}
