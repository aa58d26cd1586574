// The look-ups that the lead has passed for good, so that reading a file again costs no message.
import { isWithin, parentOf, type Question } from '../../coordinator/index.js';

/** Only a look-up of what is there can be passed for good. */
export function mayStand(question: Question): question is Extract<Question, { kind: 'lookup' }> {
  return question.kind === 'lookup' && !question.missing && !question.entering;
}

export class KnownAnswers {
  /** By path: `NEED STEP`. */
  readonly #passed = new Map<string, Set<string>>();
  readonly #directories = new Set<string>();

  has(step: string, question: Question): boolean {
    return mayStand(question) && !!this.#passed.get(question.path)?.has(`${question.need} ${step}`);
  }

  add(step: string, question: Question): void {
    if (question.kind !== 'lookup') return;
    const { path, need } = question;
    this.#passed.set(path, (this.#passed.get(path) ?? new Set<string>()).add(`${need} ${step}`));
    for (let above = parentOf(path); above !== ''; above = parentOf(above))
      this.#directories.add(above);
  }

  forget(path: string): void {
    this.#passed.delete(path);
  }

  forgetBelow(root: string): void {
    this.forget(root);
    if (root !== '' && !this.#directories.delete(root)) return;
    for (const path of this.#passed.keys()) if (isWithin(path, root)) this.forget(path);
  }
}
