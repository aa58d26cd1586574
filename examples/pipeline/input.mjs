import fs from 'node:fs';
import path from 'node:path';
import zlib from 'node:zlib';

const ROWS_PER_BLOCK = 100_000;

export const defaultRows = 9_000_000;
export const outputs = ['summary.txt', 'valid.csv.gz'];

/** Writes weather readings (second, station, temperature, pressure, quality), a tenth of them bad. */
export function writeInput(dir, rows) {
  const blockRows = Math.min(rows, ROWS_PER_BLOCK);
  const block = zlib.gzipSync(readings(blockRows), { level: 1 });
  // Gzip members may be joined, and repeating one keeps the set-up short beside the runs.
  const blocks = Array.from({ length: Math.ceil(rows / blockRows) }, () => block);
  fs.writeFileSync(path.join(dir, 'readings.csv.gz'), Buffer.concat(blocks));
}

function readings(rows) {
  let seed = 1;
  const below = (limit) => (seed = (seed * 48271) % 2147483647) % limit;
  const row = (_, second) => {
    const [station, temperature, pressure] = [below(200), below(600) - 200, 950 + below(100)];
    const quality = below(10) === 0 ? 'fault' : 'ok';
    return `${second},station-${station},${temperature / 10},${pressure},${quality}\n`;
  };
  return Array.from({ length: rows }, row).join('');
}
