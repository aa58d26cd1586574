// Patterns of `*`, `?` and `[…]`. As in upstream's fnmatch, "/" and a leading "." are ordinary
// characters to a wildcard, and a backslash escapes nothing.

import { createRequire } from 'node:module';
import type * as MinimatchModule from 'minimatch';
import { lazy } from './collections.js';
import type { Name } from './model.js';

// Many configs have no pattern, and need not pay for the load.
const minimatch = lazy(() => createRequire(import.meta.url)('minimatch') as typeof MinimatchModule);

const OPTIONS = { dot: true, nobrace: true, noext: true, nonegate: true, nocomment: true };

/** Stands for "whatever a wildcard matches". No name in a config has a control character. */
const UNKNOWN = '\x01';

/** One character, `*`, `?` or a whole class. */
type Token = string;

function isClass(token: Token): boolean {
  return token.length > 1 && token.startsWith('[');
}

function isWildcard(token: Token): boolean {
  return token === '*' || token === '?' || isClass(token);
}

/** The index of the "]" that closes the class opened at `start`, or -1. */
function classEnd(text: string, start: number): number {
  const first = start + (text[start + 1] === '!' || text[start + 1] === '^' ? 2 : 1);
  const named = /\[:[a-z]+:\]/y;
  for (let at = first; at < text.length; at++) {
    named.lastIndex = at;
    if (named.test(text)) at = named.lastIndex - 1;
    else if (text[at] === ']' && at > first) return at;
  }
  return -1;
}

function tokenise(text: string): Token[] {
  const tokens: Token[] = [];
  const lastBracket = text.lastIndexOf(']');
  for (let at = 0; at < text.length;) {
    const end = text[at] === '[' && at < lastBracket ? classEnd(text, at) : -1;
    const token = end < 0 ? String.fromCodePoint(text.codePointAt(at)!) : text.slice(at, end + 1);
    if (token !== '*' || tokens.at(-1) !== '*') tokens.push(token);
    at += token.length;
  }
  return tokens;
}

export function nameOf(text: string): Name {
  return { text, isPattern: wildcardsIn(text) > 0 };
}

export function wildcardsIn(text: string): number {
  return /[*?[]/.test(text) ? tokenise(text).filter(isWildcard).length : 0;
}

/** The pattern that matches only `path`. */
export function literalName(path: string): string {
  return path.replace(/[*?[]/g, '[$&]');
}

// minimatch matches one path component at a time, and never "." or "..". So it is given the whole
// path as one component: behind a letter, and with NUL, which no path has, for each slash.
function asOneComponent(text: string): string {
  return `x${text.replaceAll('/', '\0')}`;
}

function compile(tokens: readonly Token[]): (text: string) => boolean {
  const source = tokens.map((token) => (token === '[' ? '\\[' : token.replaceAll('\\', '\\\\')));
  const matcher = new (minimatch().Minimatch)(asOneComponent(source.join('')), OPTIONS);
  return (text) => matcher.match(asOneComponent(text));
}

/** If classes share a character, they share one at or next to an end of one of their ranges. */
function boundaryCharacters(classes: string): string[] {
  const points = [...new Set(`${classes}a0A_`)].map((character) => character.codePointAt(0)!);
  return points
    .flatMap((point) => [point, point + 1, point - 1])
    .filter((point) => point > 0 && point <= 0x10ffff)
    .map((point) => String.fromCodePoint(point));
}

export class Glob {
  private readonly tokens: readonly Token[];
  /** The literal text before, between and after the wildcards. */
  readonly runs: readonly string[];
  readonly prefix: string;
  readonly suffix: string;
  private readonly size: number;
  private readonly isOneStar: boolean;
  private matcher?: (text: string) => boolean;
  private classMatchers?: Map<Token, (text: string) => boolean>;

  constructor(readonly text: string) {
    this.tokens = tokenise(text);
    this.size = this.tokens.length;
    this.runs = this.outline().split(UNKNOWN);
    this.prefix = this.runs[0]!;
    this.suffix = this.runs.at(-1)!;
    this.isOneStar = text === `${this.prefix}*${this.suffix}`;
  }

  /** CAPIO_DIR itself ("") matches no pattern. */
  matches(path: string): boolean {
    if (path === '' || !path.startsWith(this.prefix) || !path.endsWith(this.suffix)) return false;
    if (this.isOneStar) return path.length >= this.text.length - 1;
    return (this.matcher ??= compile(this.tokens))(path);
  }

  /** The text with a character that no name has in place of each wildcard. */
  outline(): string {
    return this.tokens.map((token) => (isWildcard(token) ? UNKNOWN : token)).join('');
  }

  /** A match that is as unlike any other name as a match can be. */
  typicalMatch(): string {
    const characterFor = (token: Token): string =>
      [UNKNOWN, ...boundaryCharacters(token)].find((it) => this.accepts(token, it)) ?? UNKNOWN;
    return this.tokens.map((token) => (isWildcard(token) ? characterFor(token) : token)).join('');
  }

  /** The pattern up to and with its first `*`, which is all that decides where a match can lie. */
  head(): string {
    const star = this.tokens.indexOf('*');
    return star < 0 ? this.text : this.tokens.slice(0, star + 1).join('');
  }

  /** Patterns for what may follow `start` in a match. */
  remaindersAfter(start: string): string[] {
    let positions = this.skipStars([0]);
    for (const character of start) {
      positions = this.skipStars(
        positions.flatMap((at) => {
          const token = this.tokens[at];
          if (token === '*') return [at];
          return token !== undefined && this.accepts(token, character) ? [at + 1] : [];
        }),
      );
    }
    return positions
      .filter((at) => at < this.size && this.tokens[at - 1] !== '*' && this.tokens[at] !== '/')
      .map((at) => this.tokens.slice(at).join(''));
  }

  /** A quick test that most patterns without a common match fail. */
  endsAgreeWith({ prefix, suffix }: Pick<Glob, 'prefix' | 'suffix'>): boolean {
    return (
      (this.prefix.startsWith(prefix) || prefix.startsWith(this.prefix)) &&
      (this.suffix.endsWith(suffix) || suffix.endsWith(this.suffix))
    );
  }

  /** In comparisons of plain text. After a `*`, the rest may be tried at every position. */
  costToMatch(path: string): number {
    const inner = this.size - this.prefix.length - this.suffix.length;
    return 8 + Math.max(0, path.length * inner * this.runs.length) / 1024;
  }

  /** Roughly the most steps that `intersects` can take: it branches only after a wildcard. */
  costToIntersect(other: Glob): number {
    const shared = Math.min(this.prefix.length, other.prefix.length);
    return shared + Math.max(1, this.size - shared) * Math.max(1, other.size - shared);
  }

  /** Whether some text matches both: a search over pairs of positions, each visited once. */
  intersects(other: Glob): boolean {
    const width = other.size + 1;
    const goal = this.size * width + other.size;
    const reached = new Set([0]);
    for (const pair of reached) {
      if (pair === goal) return true;
      const mine = this.tokens[Math.floor(pair / width)];
      const theirs = other.tokens[pair % width];
      if (mine === '*' || theirs === '*') {
        // The star ends here, or takes what the other side has next.
        if (mine !== undefined) reached.add(pair + width);
        if (theirs !== undefined) reached.add(pair + 1);
      } else if (mine !== undefined && theirs !== undefined && this.agree(mine, theirs)) {
        reached.add(pair + width + 1);
      }
    }
    return false;
  }

  private skipStars(positions: number[]): number[] {
    return [...new Set(positions.flatMap((at) => (this.tokens[at] === '*' ? [at, at + 1] : [at])))];
  }

  private accepts(token: Token, character: string): boolean {
    if (!isClass(token)) return token === character || isWildcard(token);
    this.classMatchers ??= new Map();
    if (!this.classMatchers.has(token)) this.classMatchers.set(token, compile([token]));
    return this.classMatchers.get(token)!(character);
  }

  private agree(a: Token, b: Token): boolean {
    if (!isWildcard(b)) return this.accepts(a, b);
    if (!isWildcard(a)) return this.accepts(b, a);
    // A named class such as [:alpha:] has ranges that its text does not show.
    if (a === '?' || b === '?' || a.includes('[:') || b.includes('[:')) return true;
    return boundaryCharacters(a + b).some((it) => this.accepts(a, it) && this.accepts(b, it));
  }
}
