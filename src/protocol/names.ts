// File names are bytes. Those that are not UTF-8 travel as lone surrogates, so that none is lost.
import { isUtf8 } from 'node:buffer';

const ESCAPE_BASE = 0xdc00;
const ESCAPED_BYTE = /([\udc80-\udcff])/u;
const SEQUENCE_LENGTHS = [1, 2, 3, 4];

export function decodeName(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  let name = '';
  for (let at = 0; at < bytes.length;) {
    const length = SEQUENCE_LENGTHS.find((n) => isUtf8(bytes.subarray(at, at + n)));
    name += length
      ? bytes.toString('utf8', at, at + length)
      : String.fromCharCode(ESCAPE_BASE + bytes.readUInt8(at));
    at += length ?? 1;
  }
  return name;
}

export function encodeName(name: string): Buffer {
  if (!ESCAPED_BYTE.test(name)) return Buffer.from(name);
  const parts = name.split(ESCAPED_BYTE);
  return Buffer.concat(
    parts.map((part, i) =>
      i % 2 ? Buffer.of(part.charCodeAt(0) - ESCAPE_BASE) : Buffer.from(part),
    ),
  );
}
