import fs from 'node:fs';
import path from 'node:path';

const SYLLABLES = ['ca', 'Ca', 'pi', 'PI', 'o', 'flow', 'Flow', 'ri', 'ver', 'del', 'ta'];

export const defaultRows = 2_000_000;
export const outputs = ['counts.txt'];

/** Writes one word a line, in mixed case. */
export function writeInput(dir, rows) {
  let seed = 1;
  const syllable = () => SYLLABLES[(seed = (seed * 48271) % 2147483647) % SYLLABLES.length];
  const words = Array.from({ length: rows }, () => `${syllable()}${syllable()}${syllable()}\n`);
  fs.writeFileSync(path.join(dir, 'words.txt'), words.join(''));
}
