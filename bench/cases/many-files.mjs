import { KiB, writerReader } from '../writer-reader.mjs';

export const title = '10,000 files of 4 KiB';
export const prepare = writerReader({
  files: 10_000,
  fileBytes: 4 * KiB,
  blockBytes: 4 * KiB,
  mode: 'update',
});
