import os from 'node:os';
import { missingMontage } from '../../examples/hyperflow/montage/project.mjs';
import { hflowOn } from '../hyperflow.mjs';
import { writtenAndLearned } from '../learned.mjs';
import { mosaicProject } from '../mosaic.mjs';

export const title = 'the mosaic, learned';
export const target = 1.1;

export function prepare(settings) {
  const note = missingMontage();
  if (note) return { note, variants: [] };
  const project = mosaicProject(settings);
  const [jobs, learned] = [os.availableParallelism(), `${project.source}.json`];
  const runs = {
    learning: hflowOn(jobs, ['--learn', `--output=${learned}`]),
    written: hflowOn(jobs, []),
    learned: hflowOn(jobs, [`--capio=${learned}`]),
  };
  return writtenAndLearned({ ...project, ...settings }, runs);
}
