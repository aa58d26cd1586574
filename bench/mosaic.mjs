import fs from 'node:fs';
import path from 'node:path';
import { writeProject } from '../examples/hyperflow/montage/project.mjs';

const GRID = 4;
const SIDE = 500;

/** Generates the Montage example. */
export function mosaicProject({ tools, scale }) {
  const source = fs.mkdtempSync(path.join(tools, 'mosaic-'));
  // Fewer tiles first, since each has a fixed cost; below two a side, smaller ones.
  const across = GRID * Math.sqrt(scale);
  const grid = Math.max(2, Math.round(across));
  writeProject(source, { grid, side: Math.max(100, Math.round((SIDE * across) / grid)) });
  return { source, outputs: ['mosaic.fits', 'mosaic_area.fits'] };
}
