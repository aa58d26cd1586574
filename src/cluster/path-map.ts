import { isWithin, parentOf } from '../coordinator/index.js';

/** By path. Only a directory's entries take a search to find. */
export class PathMap<Value> extends Map<string, Value> {
  readonly #directories = new Set(['']);

  override set(path: string, value: Value): this {
    for (let above = parentOf(path); !this.#directories.has(above); above = parentOf(above))
      this.#directories.add(above);
    return super.set(path, value);
  }

  /** `root` too. */
  pathsBelow(root: string): string[] {
    if (!this.#directories.has(root)) return this.has(root) ? [root] : [];
    return [...this.keys()].filter((path) => isWithin(path, root));
  }

  deleteBelow(root: string): void {
    for (const path of this.pathsBelow(root)) this.delete(path);
  }
}
