import fc from 'fast-check';
import { expect, test } from 'vitest';
import { asJson, copyOf } from '../../src/engine/json-values.js';

test('a value arrives as JSON would carry it', () => {
  const values = fc.anything({ withDate: true, withBoxedValues: true, withSparseArray: true });
  const carried = (value: unknown) => {
    const text = JSON.stringify(value);
    return text === undefined ? undefined : JSON.parse(text);
  };
  fc.assert(
    fc.property(values, (value) => void expect(copyOf(asJson(value))).toEqual(carried(value))),
    { seed: 1, examples: [[-0], [NaN], [JSON.parse('{"__proto__": {"a": 1}}')]] },
  );
});

test('a copy shares nothing with its original', () => {
  const original = { list: [{ n: 1 }] };
  (copyOf(original) as typeof original).list[0]!.n = 2;
  expect(original).toEqual({ list: [{ n: 1 }] });
});
