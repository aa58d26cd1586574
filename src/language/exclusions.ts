import { Glob } from './glob.js';
import type { Budget } from './limits.js';
import type { Name } from './model.js';
import { NameTable } from './name-table.js';

// Python writes these beside any script, whichever step imports it first.
export const ALWAYS_EXCLUDED = /(^|\/)__pycache__(\/|$)/;

export class Exclusions {
  private readonly table: NameTable<true>;

  constructor(names: readonly Name[], budget: Budget) {
    this.table = new NameTable(
      names.map((name) => [name, true]),
      budget,
    );
  }

  hasPath(path: string): boolean {
    return ALWAYS_EXCLUDED.test(path) || this.table.covering(path).length > 0;
  }

  meet(name: Name): boolean {
    return !this.table.meeting(name).next().done;
  }

  /** Whether every path that `name` covers is certain to be excluded. */
  hasAllOf(name: Name): boolean {
    if (!name.isPattern) return this.hasPath(name.text);
    if (this.table.get(name)) return true;
    const outline = new Glob(name.text).outline();
    // Only a `*` takes all that another wildcard may match.
    const takesAll = ({ text, isPattern }: Name): boolean => !isPattern || !/[?[]/.test(text);
    return (
      ALWAYS_EXCLUDED.test(outline) ||
      this.table.covering(outline).some(({ entry }) => takesAll(entry.name))
    );
  }
}
