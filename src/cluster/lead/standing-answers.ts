// Which nodes may answer for a path by themselves, from an earlier answer or a deed, until
// they are told to forget it.
import { parentOf } from '../../coordinator/index.js';
import type { Mail } from './mail.js';

export class StandingAnswers {
  /** By path: the nodes that have one for it, or for a path below it. */
  readonly #holders = new Map<string, Set<string>>();
  /** By path: the nodes that have yet to confirm. */
  readonly #recalled = new Map<string, Set<string>>();

  constructor(private readonly mail: Mail) {}

  given(path: string, node: string): void {
    for (let above = path; above !== ''; above = parentOf(above))
      this.#holders.set(above, (this.#holders.get(above) ?? new Set<string>()).add(node));
  }

  /** Returns whether all have forgotten. The node that makes the change hears before it may. */
  recall(path: string, changer: string): boolean {
    for (const node of this.#holders.get(path) ?? []) {
      (this.mail.to(node).forget ??= []).push({ path, confirm: node !== changer });
      if (node !== changer)
        this.#recalled.set(path, (this.#recalled.get(path) ?? new Set<string>()).add(node));
    }
    this.#holders.delete(path);
    return !this.#recalled.has(path);
  }

  isRecalled(path: string): boolean {
    for (let above = path; above !== ''; above = parentOf(above))
      if (this.#recalled.has(above)) return true;
    return false;
  }

  forgotten(path: string, node: string): void {
    const nodes = this.#recalled.get(path);
    if (nodes?.delete(node) && nodes.size === 0) this.#recalled.delete(path);
  }

  /** For a node that has none any more. Returns the paths that may have waited for it. */
  clear(node: string): string[] {
    const paths = [...this.#recalled.keys()];
    for (const nodes of this.#holders.values()) nodes.delete(node);
    for (const path of paths) this.forgotten(path, node);
    return paths;
  }
}
