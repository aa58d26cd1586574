import { expect, test } from 'vitest';
import { placementOf } from '../../src/runner/ranks.js';

const openMpi = { OMPI_COMM_WORLD_RANK: '1', OMPI_COMM_WORLD_SIZE: '2' };
const pmi = { PMI_RANK: '2', PMI_SIZE: '3' };
const slurm = { SLURM_PROCID: '3', SLURM_STEP_NUM_TASKS: '4' };

test("rank and size come from the launcher, and MPI's before Slurm's", () => {
  expect(placementOf({}, { ...slurm, ...openMpi })).toEqual({ rank: 1, ranks: 2 });
  expect(placementOf({}, { ...slurm, ...pmi })).toEqual({ rank: 2, ranks: 3 });
  expect(placementOf({}, slurm)).toEqual({ rank: 3, ranks: 4 });
});

test('a batch script, which has SLURM_PROCID but no step, is not a rank', () => {
  expect(placementOf({}, { SLURM_PROCID: '0' })).toEqual({});
});

test("a stated rank beats the launcher's", () => {
  expect(placementOf({ rank: 0 }, slurm)).toEqual({ rank: 0, ranks: 4 });
});

test("the launcher's rank is ignored when --ranks counts other commands too", () => {
  expect(placementOf({ ranks: 8 }, slurm)).toEqual({ ranks: 8 });
});
