import { smallFiles, together } from '../writer-reader.mjs';

export const title = '100,000 files over 10,000';
export const target = 12;
export const peerScale = 0.02;

export function prepare(settings) {
  const variantOf = (files) => ({
    name: `${Math.ceil(files * settings.scale).toLocaleString('en')} files`,
    rounds: 3,
    run: together(smallFiles(files), settings),
  });
  return { variants: [10_000, 100_000].map(variantOf) };
}
