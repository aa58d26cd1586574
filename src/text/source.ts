// From a file or its bytes to text.

import { isUtf8 } from 'node:buffer';
import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { fileError, Report } from './diagnostics.js';
import type { TextFormat } from './format.js';

const SPARE_BYTES = 16 * 1024;

const READ_FAULTS: Partial<Record<string, string>> = {
  ENOENT: 'there is no such file; check the path',
  EISDIR: 'this is a directory; name the file in it',
  EACCES: 'permission to read it was denied; check its owner and mode',
};

/** Stops just past the size limit, since a pipe or a device has no size to ask for. */
export function readSource(file: string, format: TextFormat): Uint8Array {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(file, 'r');
    let bytes = Buffer.allocUnsafe(
      Math.min(fstatSync(descriptor).size, format.bytes) + SPARE_BYTES,
    );
    let total = 0;
    for (let size = 1; size > 0 && total <= format.bytes; total += size) {
      if (total === bytes.length) bytes = Buffer.concat([bytes], total * 2);
      size = readSync(descriptor, bytes, total, bytes.length - total, null);
    }
    return bytes.subarray(0, total);
  } catch (error) {
    const { code = '', message } = error as NodeJS.ErrnoException;
    throw fileError(file, READ_FAULTS[code] ?? `cannot read it: ${message}`);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

/** A JSON file starts with an ASCII character, so zero bytes show UTF-16 even without a mark. */
function encodingOf([first, second, third, fourth]: Uint8Array): string {
  if ((first === 0 && second === 0) || (third === 0 && fourth === 0)) return 'utf-32';
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  return 'utf-8';
}

function decodeBytes(bytes: Uint8Array, file: string): string {
  const encoding = encodingOf(bytes);
  if (encoding === 'utf-32') {
    throw fileError(file, 'this is UTF-32 or not text at all; save the file as UTF-8');
  }
  if (encoding === 'utf-8' && isUtf8(bytes))
    return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString();
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    // To guess a code page would be to guess the names of files.
    const text = new TextDecoder(encoding).decode(bytes);
    return new Report(file, text).fail(
      Math.max(0, text.indexOf('\uFFFD')),
      `this character is not valid ${encoding.toUpperCase()}; save the file as UTF-8`,
    );
  }
}

export function decodeSource(
  source: string | Uint8Array,
  file: string,
  format: TextFormat,
): string {
  if (Buffer.byteLength(source) > format.bytes) {
    const limit = `${format.bytes / 2 ** 20} MiB`;
    throw fileError(file, `the file is larger than ${limit}; ${format.ifTooLarge}`);
  }
  const text = typeof source === 'string' ? source : decodeBytes(source, file);
  return text.replace(/^\uFEFF+/, '');
}

export function readText(file: string, format: TextFormat): string {
  return decodeSource(readSource(file, format), file, format);
}
