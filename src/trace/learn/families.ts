// Folds paths that differ only in their numbers, or in a count in letters, into wildcards.
import { countBefore, groupBy } from '../../language/collections.js';
import { literalName } from '../../language/index.js';

/** From the widest: `part_*`, then `part_[0-9]`, then each path by its own name. */
export const FOLDINGS = ['star', 'digits', 'none'] as const;
export type Folding = (typeof FOLDINGS)[number];

/** A longer number in a temporary file's name is likely to be a process id. */
const STABLE_DIGITS = 2;

/** What is left of a template such as `sedXXXXXX` or `out.XXXXXXXXXX`, and the rest. */
const RANDOM_END = /^(.*[.-]|(?:.*\/)?[a-z]{3})(\w{6,12})$/s;

/** The second name in a count such as `split`'s: `xab`, `part_aaab.gz`. */
const SECOND_IN_LETTERS = /^(.*?)(a+b)((?:\.[^/]*)?)$/s;

interface Pattern {
  readonly text: string;
  readonly start: string;
  readonly test: RegExp;
}

/** A config cannot hold control characters, nor bytes that are not UTF-8. */
export function nameOf(path: string): string {
  return literalName(path).replace(/[\p{Cc}\p{Cs}]/gu, '?');
}

/** Text at the even places, and numbers at the odd ones. */
function partsOf(path: string): string[] {
  return path.split(/(\d+)/);
}

export function escaped(text: string): string {
  return text.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&');
}

function patternOf(
  parts: readonly string[],
  varies: readonly boolean[],
  folding: Folding,
): Pattern {
  const wildcard = (digits: string, i: number): [string, string] => {
    if (folding === 'digits') return ['[0-9]'.repeat(digits.length), `\\d{${digits.length}}`];
    // A name that starts with a star may be in any directory.
    return i === 1 && parts[0] === '' ? ['[0-9]*', '\\d.*'] : ['*', '.*'];
  };
  const pieces = parts.map((part, i) =>
    varies[i] ? wildcard(part, i) : [nameOf(part), escaped(part)],
  );
  return {
    text: pieces.map(([text]) => text).join(''),
    start: parts.slice(0, varies.indexOf(true)).join(''),
    test: new RegExp(`^${pieces.map(([, source]) => source).join('')}$`, 's'),
  };
}

export class Families {
  readonly #known: string[];
  /** By pattern: whether it covers only temporary paths. */
  readonly #randomEnds = new Map<string, boolean>();

  /** `known` has every path that a wildcard must not cover by chance. */
  constructor(
    known: Iterable<string>,
    private readonly widest: Folding,
  ) {
    this.#known = [...known].sort();
  }

  /**
   * A name for each of the paths. A wildcard may also cover those that `mayCover` accepts.
   * With `areTemporary`, a long number is a wildcard in a single path too.
   */
  fold(
    paths: Iterable<string>,
    {
      mayCover,
      areTemporary,
    }: { mayCover?: (path: string) => boolean; areTemporary?: boolean } = {},
  ): Map<string, string> {
    const families = groupBy(paths, (path) => path.replace(/\d+/g, '\0'));
    const names = new Map<string, string>();
    for (const family of families.values()) {
      const members = new Set(family);
      const isOwn = (path: string): boolean => members.has(path) || !!mayCover?.(path);
      const folded = this.#foldFamily(family.map(partsOf), isOwn, !!areTemporary);
      family.forEach((path, i) => names.set(path, folded?.[i] ?? nameOf(path)));
    }
    if (this.widest !== 'none') this.#foldLetters(names);
    return names;
  }

  /** For a path that a program may have made up. */
  withRandomEnd(path: string, isTemporary: (path: string) => boolean): string | undefined {
    const [, start, end = ''] = RANDOM_END.exec(path) ?? [];
    if (start === undefined) return undefined;
    const text = nameOf(start) + '?'.repeat(end.length);
    const test = new RegExp(`^${escaped(start)}.{${end.length}}$`, 's');
    if (!this.#randomEnds.has(text))
      this.#randomEnds.set(text, this.#coversOnly({ text, start, test }, isTemporary));
    return this.#randomEnds.get(text) ? text : undefined;
  }

  #foldLetters(names: Map<string, string>): void {
    const isUnfolded = (path: string): boolean => names.get(path) === nameOf(path);
    for (const second of names.keys()) {
      const [, start = '', count, end = ''] = SECOND_IN_LETTERS.exec(second) ?? [];
      if (!count || !isUnfolded(second) || !isUnfolded(start + 'a'.repeat(count.length) + end))
        continue;
      const text = nameOf(start) + '[a-z]'.repeat(count.length) + nameOf(end);
      const test = new RegExp(`^${escaped(start)}[a-z]{${count.length}}${escaped(end)}$`, 's');
      const matches = [...this.#matches({ text, start, test })];
      if (matches.every(isUnfolded)) for (const path of matches) names.set(path, text);
    }
  }

  #foldFamily(
    family: readonly string[][],
    isOwn: (path: string) => boolean,
    areTemporary: boolean,
  ): string[] | undefined {
    const varies = (family[0] as string[]).map(
      (part, i) =>
        family.some((parts) => parts[i] !== part) ||
        (areTemporary && i % 2 === 1 && part.length > STABLE_DIGITS),
    );
    if (!varies.includes(true)) return undefined;
    for (const folding of FOLDINGS.slice(FOLDINGS.indexOf(this.widest), -1)) {
      const patterns = new Map<string, Pattern>();
      const names = family.map((parts) => {
        const widths = folding === 'star' ? '' : parts.map(({ length }) => length).join();
        const pattern = patterns.get(widths) ?? patternOf(parts, varies, folding);
        patterns.set(widths, pattern);
        return pattern.text;
      });
      if ([...patterns.values()].every((pattern) => this.#coversOnly(pattern, isOwn))) return names;
    }
    return undefined;
  }

  #coversOnly(pattern: Pattern, isOwn: (path: string) => boolean): boolean {
    for (const path of this.#matches(pattern)) if (!isOwn(path)) return false;
    return true;
  }

  *#matches({ start, test }: Pattern): Iterable<string> {
    const known = this.#known;
    let at = countBefore(known, (path) => path < start);
    for (let path; (path = known[at++])?.startsWith(start);) if (test.test(path)) yield path;
  }
}
