// Fills a directory with all that `hflow run` needs to make the mosaic.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { cardsOf, writeFits } from './fits.mjs';
import { expose, survey } from './sky.mjs';
import { DIRECTORIES, fileOf, listsOf, PROGRAMS, workflowOf } from './workflow.mjs';

/** Why Montage cannot be run, if so. */
export function missingMontage() {
  const missing = PROGRAMS.filter((program) => spawnSync(program, { stdio: 'ignore' }).error);
  if (missing.length === 0) return undefined;
  return `Montage is not installed (no ${missing.join(', ')} on the PATH); on Debian, run: apt install montage montage-gridtools`;
}

/** `size` is `{ grid, side }`. Returns the number of processes. */
export function writeProject(dir, size) {
  const { stars, tiles, region } = survey(size);
  const workflow = workflowOf(tiles);
  const texts = {
    ...listsOf(tiles),
    'region.hdr': `${cardsOf(region).join('\n')}\n`,
    'workflow.json': `${JSON.stringify(workflow, null, 2)}\n`,
    'capio.json': fs.readFileSync(new URL('capio.json', import.meta.url)),
  };
  for (const name of DIRECTORIES) fs.mkdirSync(path.join(dir, name), { recursive: true });
  for (const tile of tiles) writeFits(path.join(dir, 'raw', fileOf(tile)), expose(tile, stars));
  for (const [name, text] of Object.entries(texts)) fs.writeFileSync(path.join(dir, name), text);
  return workflow.processes.length;
}
