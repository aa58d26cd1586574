import { KiB, MiB, writerReader } from '../writer-reader.mjs';

export const title = '256 MiB in 4 KiB blocks';
export const prepare = writerReader({
  fileBytes: 256 * MiB,
  blockBytes: 4 * KiB,
  mode: 'no_update',
});
