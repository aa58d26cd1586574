import { MiB, writerReader } from '../writer-reader.mjs';

export const title = '16 MiB in 64 B blocks';
export const prepare = writerReader({ fileBytes: 16 * MiB, blockBytes: 64, mode: 'no_update' });
