// CAPIO_SIZE, and the backstop behind a provisional size.
import { describe, expect, test } from 'vitest';
import { failure, got } from '../support/play.js';
import { needs, STREAMED } from '../support/workflow.js';
import { cases, compile, expectConsumers, PYTHON } from './support.js';

const prepare = compile('size');

test('CAPIO_SIZE overrides the table both ways', async () => {
  await expectConsumers(
    {
      streams: ['CAPIO_SIZE=current $SIDE/size hint f', 'CAPIO_SIZE=final sha256sum f'],
      waits: [
        ...cases('size', 'hint stop map', 'f'),
        'CAPIO_SIZE=final cat f',
        'CAPIO_SIZE=final grep abc f',
      ],
    },
    { prepare },
  );
});

describe('a reader that believes the current size', () => {
  const scenario = (how: string, rest: string) => ({
    config: STREAMED,
    prepare,
    steps: {
      writer: `{ echo one; signal half; await reader-waits-for-bytes; ${rest}; } > f`,
      reader: `await half; CAPIO_SIZE=current $SIDE/size ${how} f > $SIDE/got; signal finished`,
    },
  });

  test.for(['stop', 'stop-by-path', 'stop-positioned', 'stop-at-exit', 'map'])(
    'fails if the file grows: %s',
    async (how) => {
      expect(await failure(scenario(how, 'echo two'))).toMatch(
        /\(4 bytes\) for its final size; set CAPIO_SIZE=final/,
      );
    },
  );

  test.for(['stop', 'map'])('goes on if it does not: %s', async (how) => {
    expect(await got(scenario(how, ':'))).toBe('one');
  });
});

test('a runtime that reads only what was there at its open is not misjudged', async (context) => {
  needs(context, PYTHON, 'perl');
  const steps = {
    writer: '{ echo one; signal half; await read; echo two; } > f',
    reader: `await half
      ${PYTHON} -c 'print(open("f", "rb", buffering=0).read(4).decode(), end="")' > $SIDE/got
      perl -e 'open F, "<", "f"; sysread F, $head, 4; print $head' >> $SIDE/got
      signal read`,
  };
  expect(await got({ config: STREAMED, steps })).toBe('one\none');
});

test.for([5000, 2_000_000])(
  'cp copies a file whose reserved megabyte becomes %d bytes',
  async (size) => {
    const steps = {
      writer: `exec 3> f; truncate -s 1M f; printf %5000s x >&3
        signal half; await reader-waits-for-bytes; truncate -s ${size} f`,
      reader: 'await half; cp f $SIDE/copy; cmp f $SIDE/copy; wc -c < $SIDE/copy > $SIDE/got',
    };
    expect(await got({ config: STREAMED, steps })).toBe(String(size));
  },
);

test('sort does not fit its buffer to a file that is still empty', async () => {
  const steps = {
    writer: '{ signal opened; await reader-waits-for-bytes; seq 100000; } > f',
    reader: 'await opened; sort -n -T /nonexistent f | tail -n 1 > $SIDE/got',
  };
  expect(await got({ config: STREAMED, steps })).toBe('100000');
});
