import { smallFiles, writerReader } from '../writer-reader.mjs';

export const title = '10,000 files of 4 KiB';
export const target = 3;
export const peerScale = 0.2;
export const prepare = writerReader(smallFiles(10_000));
