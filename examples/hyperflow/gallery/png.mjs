// Just enough PNG for the gallery: 8-bit RGB or RGBA, not interlaced. zlib works on Node's thread
// pool, so concurrent firings overlap there.
import fs from 'node:fs/promises';
import { promisify } from 'node:util';
import zlib from 'node:zlib';

const SIGNATURE = Buffer.from('\x89PNG\r\n\x1a\n', 'latin1');
const [RGB, RGBA] = [2, 6];
const [deflate, inflate] = [zlib.deflate, zlib.inflate].map((work) => promisify(work));

function paeth(left, above, corner) {
  const distance = (value) => Math.abs(left + above - corner - value);
  return [left, above, corner].reduce((best, one) => (distance(one) < distance(best) ? one : best));
}

/** By the filter type that starts each row. */
const PREDICTORS = [
  () => 0,
  (left) => left,
  (_, above) => above,
  (left, above) => (left + above) >> 1,
  paeth,
];

function uint32(value) {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

function chunk(type, ...parts) {
  const body = Buffer.concat([Buffer.from(type), ...parts]);
  return Buffer.concat([uint32(body.length - 4), body, uint32(zlib.crc32(body))]);
}

export async function writePng(file, { width, height, channels, pixels }) {
  const stride = width * channels;
  const rows = Buffer.alloc((stride + 1) * height);
  for (let y = 0; y < height; y++)
    pixels.copy(rows, y * (stride + 1) + 1, y * stride, (y + 1) * stride);
  const format = Buffer.of(8, channels === 3 ? RGB : RGBA, 0, 0, 0);
  const header = chunk('IHDR', uint32(width), uint32(height), format);
  await fs.writeFile(file, [SIGNATURE, header, chunk('IDAT', await deflate(rows)), chunk('IEND')]);
}

function contentOf(bytes, type) {
  const parts = [];
  for (let at = SIGNATURE.length; at + 12 <= bytes.length; at += 12 + bytes.readUInt32BE(at)) {
    if (bytes.toString('latin1', at + 4, at + 8) !== type) continue;
    parts.push(bytes.subarray(at + 8, at + 8 + bytes.readUInt32BE(at)));
  }
  return Buffer.concat(parts);
}

export async function readPng(file) {
  const bytes = await fs.readFile(file);
  const header = contentOf(bytes, 'IHDR');
  const [depth, colours, , , interlaced] = header.subarray(8);
  if (depth !== 8 || ![RGB, RGBA].includes(colours) || interlaced) {
    throw new Error(`${file} is not an 8-bit RGB or RGBA PNG without interlacing; convert it`);
  }
  const [width, height] = [header.readUInt32BE(0), header.readUInt32BE(4)];
  const channels = colours === RGB ? 3 : 4;
  const stride = width * channels;
  const rows = await inflate(contentOf(bytes, 'IDAT'));
  const pixels = Buffer.alloc(stride * height);
  const before = (y, x) => (y < 0 || x < 0 ? 0 : pixels[y * stride + x]);
  for (let y = 0, at = 0; y < height; y++) {
    const predict = PREDICTORS[rows[at++]];
    for (let x = 0; x < stride; x++) {
      const guess = predict(before(y, x - channels), before(y - 1, x), before(y - 1, x - channels));
      pixels[y * stride + x] = rows[at++] + guess;
    }
  }
  return { width, height, channels, pixels };
}
