import { copied, streamed } from '../node-stream.mjs';

export const title = '1 GiB from node to node';
export const target = 1.5;
export const limitMiB = 200;

export function prepare(settings) {
  return {
    variants: [
      { name: 'plain copy', run: copied(settings) },
      { name: 'streamed', run: streamed(settings) },
    ],
  };
}
