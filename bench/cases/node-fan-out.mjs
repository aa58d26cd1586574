import { streamed } from '../node-stream.mjs';

export const title = '1 GiB to several nodes';
export const limitMiB = 200;

export function prepare(settings) {
  return {
    variants: [
      { name: '1 receiver', rounds: 1, run: streamed(settings) },
      { name: '4 receivers', rounds: 1, run: streamed(settings, { receivers: 4 }) },
    ],
  };
}
