// The page draws with the code that drew it here: these compiled modules, joined into one.

import { readFileSync } from 'node:fs';

/** They import values only from each other, and no two have a top-level name in common. */
const MODULES = ['marks', 'rows', 'draw-head', 'draw-rows', 'browser'];
const COMPILED = new URL('../../../dist/trace/report/', import.meta.url);

export function pageScript(): string {
  return MODULES.map((name) => readFileSync(new URL(`${name}.js`, COMPILED), 'utf8'))
    .join('')
    .replace(/^import [^;]*;\n/gm, '');
}
