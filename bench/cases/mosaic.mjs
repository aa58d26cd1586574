import os from 'node:os';
import { missingMontage } from '../../examples/hyperflow/montage/project.mjs';
import { batchAndStreamed } from '../hyperflow.mjs';
import { mosaicProject } from '../mosaic.mjs';

export const title = 'a Montage mosaic';

export function prepare(settings) {
  const note = missingMontage();
  if (note) return { note, variants: [] };
  return {
    variants: batchAndStreamed({ ...mosaicProject(settings), jobs: os.availableParallelism() }),
  };
}
