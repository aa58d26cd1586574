import { quote } from './diagnostics.js';

const MAX_LISTED = 12;
const MAX_COMPARED = 64;

function editDistance(a: string, b: string): number {
  let above = Array.from({ length: b.length + 1 }, (_, column) => column);
  for (let row = 0; row < a.length; row++) {
    const current = [row + 1];
    for (let column = 0; column < b.length; column++) {
      const substitute = above[column]! + (a[row] === b[column] ? 0 : 1);
      current.push(Math.min(substitute, above[column + 1]! + 1, current[column]! + 1));
    }
    above = current;
  }
  return above[b.length]!;
}

function plain(word: string): string {
  return word
    .slice(0, MAX_COMPARED)
    .toLowerCase()
    .replace(/[\s_-]/g, '');
}

/** The choice that `written` is most likely a slip for. */
export function closest(written: string, choices: readonly string[]): string | undefined {
  const word = plain(written);
  let best: string | undefined;
  let bestDistance = Math.max(2, word.length / 3) + 0.5;
  for (const choice of choices) {
    const other = plain(choice);
    const isShortened = word.length >= 3 && other.includes(word);
    const distance = Math.min(editDistance(word, other), isShortened ? 2 : Infinity);
    if (distance < bestDistance && distance < word.length)
      [best, bestDistance] = [choice, distance];
  }
  return best;
}

/** The likely fix for a word that is none of `choices`. */
export function suggest(written: string, choices: readonly string[]): string {
  const match = closest(written, choices);
  if (match !== undefined) return `did you mean ${quote(match)}?`;
  const listed = choices.slice(0, MAX_LISTED).map(quote).join(', ');
  return `use one of ${listed}${choices.length > MAX_LISTED ? ', …' : ''}`;
}
