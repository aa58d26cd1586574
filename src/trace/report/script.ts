// The page draws with the code that drew it here: these compiled modules, joined into one.

import { readFileSync } from 'node:fs';
import { built } from '../../runner/programs.js';

/** They import values only from each other, and no two have a top-level name in common. */
const MODULES = ['marks', 'rows', 'draw-head', 'draw-rows', 'browser'];

export function pageScript(): string {
  return MODULES.map((name) => readFileSync(built(`trace/report/${name}.js`), 'utf8'))
    .join('')
    .replace(/^import [^;]*;\n/gm, '');
}
