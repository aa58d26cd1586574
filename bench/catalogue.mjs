// The cases in bench/cases.
import fs from 'node:fs';
import path from 'node:path';

const casesDir = new URL('cases/', import.meta.url);
export const CASES = fs.readdirSync(casesDir).map((file) => path.basename(file, '.mjs'));

/** The costs of streaming on one node. The 10 GiB go last, since the disk is busy after them. */
export const CORE = [
  'large-blocks',
  'page-blocks',
  'tiny-blocks',
  'cpu-bound',
  'many-files',
  'more-files',
  'latency',
  'process-start',
  'outside-calls',
  'empty-workflow',
  'waiting-readers',
  'daemon-memory',
];

export const loadCase = (name) => import(new URL(`${name}.mjs`, casesDir));
