import { GiB, MiB, writerReader } from '../writer-reader.mjs';

export const title = '1 GiB in 1 MiB blocks';
export const target = 0.8;
export const prepare = writerReader({ fileBytes: GiB, blockBytes: MiB, mode: 'no_update' });
