import { GiB, MiB, oneStream, writerReader } from '../writer-reader.mjs';

export const title = '1 GiB in 1 MiB blocks';
export const target = 0.8;
export const peerScale = 1;
export const prepare = writerReader(oneStream(GiB, MiB));
