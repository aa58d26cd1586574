// Which steps have a name, in one of their streams, that overlaps a given name.

import { lazy, remember } from './collections.js';
import type { DirectoryTest } from './directories.js';
import { literalName, Glob } from './glob.js';
import type { Budget } from './limits.js';
import type { Name } from './model.js';
import { NameTable } from './name-table.js';
import { ancestorsOf, prefixBelow } from './paths.js';

const REMEMBERED = 4096;

function literal(text: string): Name {
  return { text, isPattern: false };
}

/** The directories above a name that it spells out, with no wildcard. */
function literalAncestors({ text, isPattern }: Name): Name[] {
  return ancestorsOf(isPattern ? `${new Glob(text).prefix}*` : text).map(literal);
}

function contentsOf({ text, isPattern }: Name): Name {
  return { text: `${prefixBelow(isPattern ? text : literalName(text))}?*`, isPattern: true };
}

function headOf({ text }: Name): Name {
  return { text: new Glob(text).head(), isPattern: true };
}

/** The steps filed under the names that meet a name. */
type Search = (name: Name) => readonly number[];

/** Every answer is a list of indices into the steps, in no order and perhaps with repeats. */
export class StreamIndex {
  private readonly names: Search;
  private readonly ancestors: Search;
  private readonly contents: Search;
  private readonly heads: Search;
  private readonly hasPatterns: boolean;

  /** `streams` has the names of each step. */
  constructor(
    private readonly streams: readonly (readonly Name[])[],
    private readonly mayBeDirectory: DirectoryTest,
    private readonly budget: Budget,
  ) {
    this.names = this.searchOver((name) => [name]);
    this.ancestors = this.searchOver(literalAncestors);
    this.contents = this.searchOver((name) => (mayBeDirectory(name) ? [contentsOf(name)] : []));
    this.heads = this.searchOver((name) => (name.isPattern ? [headOf(name)] : []));
    this.hasPatterns = streams.some((names) => names.some(({ isPattern }) => isPattern));
  }

  /** By a name that matches what `name` does, or a directory that `name` spells out. */
  covering(name: Name): number[] {
    return [name, ...literalAncestors(name)].flatMap(this.names);
  }

  /** By a name that spells out a directory which `name` matches. */
  below(name: Name): readonly number[] {
    return this.ancestors(name);
  }

  /** Only if a wildcard on one side reaches into a directory on the other. */
  reaching(name: Name): number[] {
    const intoTheirs = name.isPattern ? this.contents(headOf(name)) : [];
    const intoOurs =
      this.hasPatterns && this.mayBeDirectory(name) ? this.heads(contentsOf(name)) : [];
    return [...intoTheirs, ...intoOurs];
  }

  private searchOver(formsOf: (name: Name) => Name[]): Search {
    const { streams, budget } = this;
    function* filed(): Generator<[Name, number]> {
      for (const [step, names] of streams.entries()) {
        for (const name of names) for (const form of formsOf(name)) yield [form, step];
      }
    }
    const table = lazy(() => new NameTable(filed(), budget));
    const stepsWithNames = streams.filter((names) => names.length > 0).length;
    const search = (name: Name): number[] => {
      const steps = new Set<number>();
      for (const { values } of table().meeting(name)) {
        budget.spend(values.length);
        for (const step of values) steps.add(step);
        if (steps.size === stepsWithNames) break;
      }
      return [...steps];
    };
    const byPattern = new Map<string, number[]>();
    return (name) => {
      if (!name.isPattern) return search(name);
      const steps = remember(byPattern, REMEMBERED, name.text, () => search(name));
      budget.spend(steps.length);
      return steps;
    };
  }
}
