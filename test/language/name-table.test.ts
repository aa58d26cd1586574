import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Glob, nameOf } from '../../src/language/glob.js';
import { Budget } from '../../src/language/limits.js';
import { NameTable } from '../../src/language/name-table.js';

const textOf = (units: string[], maxLength: number) =>
  fc.string({ unit: fc.constantFrom(...units), minLength: 1, maxLength });
const paths = textOf(['a', 'b', 'c', '/'], 7);
const patterns = textOf(['a', 'b', 'c', 'ab', '/', '*', '*', '?', '[ab]', '[!a]'], 5);

function naiveMatch(pattern: string, path: string): boolean {
  const source = pattern.replaceAll('?', '.').replaceAll('*', '.*').replaceAll('[!', '[^');
  return new RegExp(`^${source}$`).test(path);
}

test.each([
  ['*.dat', 'a/b/.hidden.dat', true],
  ['*', '.hidden', true],
  ['*', '', false],
  ['a/**/b', 'a/b', false],
  ['f?', 'f😀', true],
  ['f[!0-9]', 'f1', false],
  ['f[[:digit:]]', 'f1', true],
  ['f[]]', 'f]', true],
  ['f[*]', 'fx', false],
  ['f[*', 'f[x', true],
  ['{a,b}*', 'a', false],
  ['{a,b}*', '{a,b}', true],
  ['+(a)*', '+(a)', true],
  ['*(a)', 'aa', false],
  ['!a*', 'b', false],
  ['#a*', '#a', true],
  ['a\\*', 'a\\b', true],
])('whether %s matches "%s" is %s', (pattern, path, matches) => {
  expect(new Glob(pattern).matches(path)).toBe(matches);
});

test('two patterns intersect exactly when some text matches both', () => {
  const texts = [''];
  for (const text of texts) if (text.length < 6) texts.push(...[...'abc'].map((it) => text + it));
  const short = textOf(['a', 'b', '*', '?', '[ab]', '[!a]', '[!ab]'], 3);
  fc.assert(
    fc.property(short, short, (a, b) => {
      const shared = texts.some((text) => naiveMatch(a, text) && naiveMatch(b, text));
      expect(new Glob(a).intersects(new Glob(b))).toBe(shared);
    }),
    { seed: 1, numRuns: 400 },
  );
});

// Both sizes matter: past a few hundred candidates, other indexes take over.
test.each([20, 1500])('look-ups among %i names find what a scan of them all does', (count) => {
  const texts = new Set(fc.sample(fc.oneof(paths, patterns), { seed: 2, numRuns: count }));
  const names = [...texts].map(nameOf);
  const unlimited = new Budget(Infinity, () => expect.unreachable());
  const table = new NameTable(
    names.map((name) => [name, true]),
    unlimited,
  );
  fc.assert(
    fc.property(fc.oneof(paths, patterns).map(nameOf), (query) => {
      const scanned = names.filter(({ text, isPattern }) => {
        if (!query.isPattern) return naiveMatch(text, query.text);
        if (!isPattern) return naiveMatch(query.text, text);
        return new Glob(text).intersects(new Glob(query.text));
      });
      const found = [...table.meeting(query)].map(({ name }) => name.text);
      expect(found.sort()).toEqual(scanned.map(({ text }) => text).sort());
    }),
    { seed: 3, numRuns: 150 },
  );
});
