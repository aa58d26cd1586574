import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeName, encodeName } from '../../src/protocol/names.js';
import {
  decodeRequest,
  MalformedMessage,
  SHIM_MAGIC,
  SHIM_VERSION,
} from '../../src/protocol/shim.js';
import { ROOT } from '../support/cli.js';

test("the shim's header is the one that the protocol's definition generates", () => {
  const generated = execFileSync(process.execPath, [
    path.join(ROOT, 'scripts/protocol-header.mjs'),
  ]);
  expect(fs.readFileSync(path.join(ROOT, 'native/shared/protocol.h'), 'utf8')).toBe(
    String(generated),
  );
});

test('any bytes survive the trip to a name, through JSON and back', () => {
  const piece = fc.oneof(
    fc.uint8Array({ maxLength: 4 }),
    fc.string({ unit: 'binary' }).map((text) => Buffer.from(text)),
  );
  fc.assert(
    fc.property(fc.array(piece), (pieces) => {
      const bytes = Buffer.concat(pieces);
      expect(encodeName(JSON.parse(JSON.stringify(decodeName(bytes))))).toEqual(bytes);
    }),
    { seed: 1, numRuns: 1000 },
  );
});

test('a request either names a path below CAPIO_DIR or is malformed', () => {
  const header = Buffer.alloc(40);
  header.set([SHIM_MAGIC, SHIM_VERSION, 4, 0, 0, 0, 0, 0, 1]);
  const names = fc
    .array(fc.constantFrom('a', '.', '..', '/', '\0'), { maxLength: 6 })
    .map((parts) => parts.join(''));
  let accepted = 0;
  fc.assert(
    fc.property(names, (name) => {
      let request;
      try {
        request = decodeRequest(Buffer.concat([header, Buffer.from(`step\0${name}\0\0`)]));
      } catch (error) {
        return error instanceof MalformedMessage;
      }
      accepted += 1;
      return (
        request.path === name && path.relative('/capio', path.resolve('/capio', name)) === name
      );
    }),
    { seed: 1, numRuns: 2000 },
  );
  expect(accepted).toBeGreaterThan(100);
});
