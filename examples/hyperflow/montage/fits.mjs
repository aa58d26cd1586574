// As much of FITS as the example needs. An image is { header, pixels }: keywords, and floats by row.
import fs from 'node:fs';

const CARD = 80;
const BLOCK = 2880;

const wholeBlocks = (bytes) => Math.ceil(bytes / BLOCK) * BLOCK;

function formatValue(value) {
  if (typeof value === 'string') return `'${value.padEnd(8)}'`;
  if (value === true) return 'T'.padStart(20);
  return (Number.isInteger(value) ? `${value}` : value.toFixed(12)).padStart(20);
}

/** One a line, these are also a Montage header template. */
export function cardsOf(header) {
  const card = ([key, value]) => `${key.padEnd(8)}= ${formatValue(value)}`;
  return [...Object.entries(header).map(card), 'END'];
}

/** The header must say BITPIX -32. */
export function writeFits(file, { header, pixels }) {
  const text = cardsOf(header)
    .map((card) => card.padEnd(CARD))
    .join('');
  const start = wholeBlocks(text.length);
  const bytes = Buffer.alloc(start + wholeBlocks(pixels.length * 4));
  bytes.write(text.padEnd(start), 'latin1');
  pixels.forEach((value, i) => bytes.writeFloatBE(value, start + i * 4));
  fs.writeFileSync(file, bytes);
}

/** Reads an image of floats, and the keywords that are numbers. */
export function readFits(file) {
  const bytes = fs.readFileSync(file);
  const header = {};
  let end = 0;
  for (let card = ''; card.trimEnd() !== 'END'; end += CARD) {
    if (end >= bytes.length) throw new Error(`${file} is not a FITS file`);
    card = bytes.toString('latin1', end, end + CARD);
    const [, key, value] = /^([\w-]+) *= +([-+.\dE]+)/.exec(card) ?? [];
    if (key) header[key] = Number(value);
  }
  const start = wholeBlocks(end);
  const pixelAt = (_, i) =>
    header.BITPIX === -64 ? bytes.readDoubleBE(start + i * 8) : bytes.readFloatBE(start + i * 4);
  return { header, pixels: Float64Array.from({ length: header.NAXIS1 * header.NAXIS2 }, pixelAt) };
}
