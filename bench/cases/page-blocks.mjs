import { KiB, MiB, oneStream, writerReader } from '../writer-reader.mjs';

export const title = '256 MiB in 4 KiB blocks';
export const target = 0.8;
export const peerScale = 1;
export const prepare = writerReader(oneStream(256 * MiB, 4 * KiB));
