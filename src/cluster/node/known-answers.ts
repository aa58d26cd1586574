// The look-ups that the lead has passed for good, so that reading a file again costs no message.
import type { Question } from '../../coordinator/index.js';
import { PathMap } from '../path-map.js';
import { mayStand } from '../questions.js';

export class KnownAnswers {
  /** `NEED STEP`. */
  readonly #passed = new PathMap<Set<string>>();

  has(step: string, question: Question): boolean {
    return mayStand(question) && !!this.#passed.get(question.path)?.has(`${question.need} ${step}`);
  }

  add(step: string, question: Question): void {
    if (question.kind !== 'lookup') return;
    const { path, need } = question;
    this.#passed.set(path, (this.#passed.get(path) ?? new Set<string>()).add(`${need} ${step}`));
  }

  forget(path: string): void {
    this.#passed.delete(path);
  }

  forgetBelow(root: string): void {
    this.#passed.deleteBelow(root);
  }
}
