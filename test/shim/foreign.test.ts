// Programs that the shim cannot intercept.
import { expect, test } from 'vitest';
import { failure, got } from '../support/play.js';
import { needs, pair, STREAMED } from '../support/workflow.js';
import { compile, expectConsumers, expectProducers, SOURCES } from './support.js';

const STATIC = `cc -static ${SOURCES}/copy.c -o $SIDE/copy`;
const HAS_STATIC_LIBC = 'test -e $(cc -print-file-name=libc.a)';
const go = (flags: string) =>
  `GOCACHE=$SIDE/cache go build -o $SIDE/copy ${flags} ${SOURCES}/copy.go`;

test.for([
  ['a static program', HAS_STATIC_LIBC, STATIC],
  ['a static PIE', HAS_STATIC_LIBC, `cc -static-pie -fPIE ${SOURCES}/copy.c -o $SIDE/copy`],
  ['a musl program', 'musl-gcc', `musl-gcc ${SOURCES}/copy.c -o $SIDE/copy`],
  ['a Go program', 'go', go('')],
  ['a stripped Go program with cgo', 'go', go('-ldflags="-s -w -linkmode=external"')],
] as const)(
  '%s is held until its input is committed, and its output is committed at its end',
  async ([, check, prepare], context) => {
    needs(context, check);
    await expectConsumers(
      {
        held: ['$SIDE/copy f /dev/stdout', 'PATH=$SIDE:$PATH env copy /dev/stdin /dev/stdout < f'],
      },
      { prepare },
    );
    await expectProducers({ late: ['$SIDE/copy /dev/stdin $OUT'] }, { prepare });
  },
);

test('a static interpreter of a script is held too', async (context) => {
  needs(context, HAS_STATIC_LIBC);
  const prepare = `${STATIC}; echo "#!$SIDE/copy f" > $SIDE/script`;
  await expectConsumers(
    { held: ['cp $SIDE/script $TMP/s; chmod +x $TMP/s; $TMP/s; cat $TMP/s'] },
    { prepare },
  );
});

test('a program that is rewritten as a static one is held from then on', async (context) => {
  needs(context, HAS_STATIC_LIBC);
  // Only the verdict on a file that is 3 s old is kept.
  const prepare = `cp /bin/true $SIDE/changing; sleep 3 & ${STATIC}; wait`;
  const command =
    '$SIDE/changing /dev/null /dev/null; cat $SIDE/copy > $SIDE/changing; $SIDE/changing f /dev/stdout';
  await expectConsumers({ held: [command] }, { prepare });
});

test('the same program streams when it is linked against glibc', async () => {
  await expectConsumers({ streams: ['$SIDE/copy f /dev/stdout'] }, { prepare: compile('copy') });
});

test('what a static program writes over a streamed draft is not mixed with it', async (context) => {
  needs(context, HAS_STATIC_LIBC);
  const steps = {
    writer: 'echo draft > f; await read; $SIDE/copy <(echo FINAL-VERSION) f',
    reader: '{ head -c 6; signal read; cat; } < f > /dev/null; signal finished',
  };
  const config = pair({ name: 'f', mode: 'no_update' });
  expect(await failure({ config, prepare: STATIC, steps })).toMatch(/update/);
});

test('a static program replaces a draft that nobody has read', async (context) => {
  needs(context, HAS_STATIC_LIBC);
  const steps = {
    writer: 'echo draft > f; await reader-waits-for-commit; $SIDE/copy <(echo final) f',
    reader: 'cat f > $SIDE/got',
  };
  expect(await got({ config: pair([]), prepare: STATIC, steps })).toBe('final');
});

test('the output of a static program that fails is failed', async (context) => {
  needs(context, HAS_STATIC_LIBC);
  const steps = {
    writer: 'await reader-waits-for-creation; $SIDE/copy / f',
    reader: 'cat f; signal finished',
  };
  expect(await failure({ config: STREAMED, prepare: STATIC, steps })).toMatch(/writer/);
});
