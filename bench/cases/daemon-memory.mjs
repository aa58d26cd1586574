import fs from 'node:fs';
import { GiB, MiB, oneStream, together } from '../writer-reader.mjs';

export const title = 'the daemon while 10 GiB stream';
export const limitMiB = 100;
export const peerScale = 0.1;

const SIZES = [GiB, 10 * GiB];

export function prepare(settings) {
  const { bavail, bsize } = fs.statfsSync(settings.tools);
  const inMiB = (bytes) => `${Math.ceil(bytes / MiB).toLocaleString('en')} MiB`;
  const [needed, free] = [1.1 * SIZES[1] * settings.scale, bavail * bsize];
  if (free < needed) {
    const note = `it needs ${inMiB(needed)} of disk and ${inMiB(free)} are free; set TMPDIR or --scale`;
    return { note, variants: [] };
  }
  const variantOf = (bytes) => ({
    name: inMiB(bytes * settings.scale),
    rounds: 1,
    run: together(oneStream(bytes, MiB), settings, { weigh: true }),
  });
  return { variants: SIZES.map(variantOf) };
}
