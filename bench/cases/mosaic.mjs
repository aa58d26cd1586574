import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { missingMontage, writeProject } from '../../examples/hyperflow/montage/project.mjs';
import { batchAndStreamed } from '../hyperflow.mjs';

export const title = 'a Montage mosaic';

const GRID = 4;
const SIDE = 500;

export function prepare({ tools, scale }) {
  const note = missingMontage();
  if (note) return { note, variants: [] };
  const source = fs.mkdtempSync(path.join(tools, 'mosaic-'));
  // Fewer tiles first, since each has a fixed cost; below two a side, smaller ones.
  const across = GRID * Math.sqrt(scale);
  const grid = Math.max(2, Math.round(across));
  writeProject(source, { grid, side: Math.max(100, Math.round((SIDE * across) / grid)) });
  const outputs = ['mosaic.fits', 'mosaic_area.fits'];
  return { variants: batchAndStreamed({ source, outputs, jobs: os.availableParallelism() }) };
}
