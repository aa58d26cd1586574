// Values filed under names, and found by path or by pattern without a scan of all names.

import { lazy, obtain } from './collections.js';
import { Glob } from './glob.js';
import type { Budget } from './limits.js';
import type { Name } from './model.js';
import { ancestorsOf } from './paths.js';
import { TextIndex } from './text-index.js';

/** All that is filed under one name. */
export interface Entry<V> {
  readonly name: Name;
  readonly values: V[];
}

interface PatternEntry<V> extends Entry<V> {
  readonly glob: Glob;
}

export interface Cover<V> {
  readonly entry: Entry<V>;
  /** What the name matched: the path, or a directory above it. */
  readonly matched: string;
  /** Higher for the exact name, then the longest pattern, then the nearest directory. */
  readonly rank: number;
}

/** Above the length of any pattern. */
const EXACT = 2 ** 16;

/** Below this many candidates, to try them all is cheaper than to index them further. */
const FEW = 256;
const VERY_FEW = 4;

function reversed(text: string): string {
  return text.split('').reverse().join('');
}

function longestInnerRun({ runs }: Glob): string {
  return runs.slice(1, -1).reduce((best, run) => (run.length > best.length ? run : best), '');
}

function total(lists: readonly unknown[][]): number {
  return lists.reduce((sum, list) => sum + list.length, 0);
}

export class NameTable<V> {
  private readonly literals = new TextIndex<Entry<V>>();
  private readonly patterns = new Map<string, PatternEntry<V>>();
  private readonly byPrefix = lazy(() => this.patternsBy((glob) => glob.prefix));
  private readonly byReversedSuffix = lazy(() => this.patternsBy((glob) => reversed(glob.suffix)));
  /** By prefix, then suffix, then the longest literal text between them. */
  private readonly byRuns = lazy(() => {
    const index = new TextIndex<TextIndex<TextIndex<PatternEntry<V>[]>>>();
    for (const entry of this.patterns.values()) {
      const bySuffix = obtain(index, entry.glob.prefix, () => new TextIndex());
      const byInner = obtain(bySuffix, entry.glob.suffix, () => new TextIndex());
      obtain(byInner, longestInnerRun(entry.glob), (): PatternEntry<V>[] => []).push(entry);
    }
    return index;
  });

  /** A value that is filed under a name twice in a row is kept once. */
  constructor(
    filed: Iterable<readonly [Name, V]>,
    private readonly budget: Budget,
  ) {
    for (const [name, value] of filed) {
      const { values } = name.isPattern
        ? obtain(this.patterns, name.text, () => ({ name, values: [], glob: new Glob(name.text) }))
        : obtain(this.literals, name.text, () => ({ name, values: [] }));
      if (values.at(-1) !== value) values.push(value);
    }
  }

  get isEmpty(): boolean {
    return this.literals.size === 0 && this.patterns.size === 0;
  }

  get({ text, isPattern }: Name): Entry<V> | undefined {
    return (isPattern ? this.patterns : this.literals).get(text);
  }

  /** The names that are `path` or match it. */
  matching(path: string): Entry<V>[] {
    const exact = this.literals.get(path);
    const found = exact ? [exact] : [];
    if (this.patterns.size <= VERY_FEW) {
      for (const entry of this.patterns.values())
        if (this.isMatch(entry.glob, path)) found.push(entry);
      return found;
    }
    for (const bySuffix of this.byRuns().atStartOf(path)) {
      for (const byInner of bySuffix.atEndOf(path)) {
        for (const entries of byInner.anywhereIn(path)) {
          for (const entry of entries) if (this.isMatch(entry.glob, path)) found.push(entry);
        }
      }
    }
    return found;
  }

  /** The names that match `path` or a directory above it, from the path upwards. */
  covering(path: string): Cover<V>[] {
    const covers: Cover<V>[] = [];
    if (this.isEmpty) return covers;
    for (const matched of [path, ...ancestorsOf(path)]) {
      for (const entry of this.matching(matched)) {
        const precision = entry.name.isPattern ? entry.name.text.length : EXACT;
        covers.push({ entry, matched, rank: matched.length * 2 * EXACT + precision });
      }
    }
    return covers;
  }

  /** The names that match some path that `name` matches too. */
  *meeting(name: Name, isWanted: (entry: Entry<V>) => boolean = () => true): Generator<Entry<V>> {
    if (!name.isPattern) return yield* this.matching(name.text).filter(isWanted);
    const glob = new Glob(name.text);
    for (const text of this.literalsNear(glob)) {
      const entry = this.literals.get(text)!;
      if (this.isMatch(glob, text) && isWanted(entry)) yield entry;
    }
    for (const entries of this.patternsNear(glob)) {
      for (const entry of entries) {
        this.budget.spend(1);
        if (!isWanted(entry) || !glob.endsAgreeWith(entry.glob)) continue;
        this.budget.spend(glob.costToIntersect(entry.glob));
        if (glob.intersects(entry.glob)) yield entry;
      }
    }
  }

  private isMatch(glob: Glob, path: string): boolean {
    this.budget.spend(1);
    if (!glob.endsAgreeWith({ prefix: path, suffix: path })) return false;
    this.budget.spend(glob.costToMatch(path));
    return glob.matches(path);
  }

  private literalsNear({ prefix, runs }: Glob): readonly string[] {
    const count = this.literals.countStartingWith(prefix);
    const containing = count > FEW ? this.literals.keysPerhapsContaining(runs) : undefined;
    return containing && containing.length < count
      ? containing
      : this.literals.keysStartingWith(prefix);
  }

  /** By whichever end of the pattern leaves fewer. */
  private patternsNear({ prefix, suffix }: Glob): PatternEntry<V>[][] {
    const alongside = (index: TextIndex<PatternEntry<V>[]>, text: string): PatternEntry<V>[][] => {
      const lists = index.alongside(text);
      this.budget.spend(lists.length);
      return lists;
    };
    const byStart = alongside(this.byPrefix(), prefix);
    if (total(byStart) <= FEW) return byStart;
    const byEnd = alongside(this.byReversedSuffix(), reversed(suffix));
    return total(byEnd) < total(byStart) ? byEnd : byStart;
  }

  private patternsBy(keyOf: (glob: Glob) => string): TextIndex<PatternEntry<V>[]> {
    const index = new TextIndex<PatternEntry<V>[]>();
    for (const entry of this.patterns.values()) {
      obtain(index, keyOf(entry.glob), (): PatternEntry<V>[] => []).push(entry);
    }
    return index;
  }
}

/** The items of the highest rank. */
export function highest<T extends { readonly rank: number }>(items: readonly T[]): T[] {
  const top = items.reduce((best, { rank }) => Math.max(best, rank), -1);
  return items.filter(({ rank }) => rank === top);
}
