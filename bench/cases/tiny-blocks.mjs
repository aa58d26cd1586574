import { MiB, oneStream, writerReader } from '../writer-reader.mjs';

export const title = '16 MiB in 64 B blocks';
export const target = 0.8;
export const peerScale = 1;
export const prepare = writerReader(oneStream(16 * MiB, 64));
