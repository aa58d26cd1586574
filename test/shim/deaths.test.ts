// Which deaths of a producer's processes fail its output, and which are part of its work.
import { expect, test } from 'vitest';
import { failure, got } from '../support/play.js';
import { needs, pair, rule, STREAMED } from '../support/workflow.js';
import { compile } from './support.js';

const config = pair(rule('on_close', 'update'));

test.for([
  ['dash', '$SIDE/outputs crash > f'],
  ['dash', '$SIDE/outputs crash > f; exit $?'],
  ['bash', '$SIDE/outputs crash > f; exit $?'],
  ['bash', 'exec 3> t; echo half >&3; mv t f; echo more >&3; kill -9 $$'],
] as const)('a file is failed after %s -c "%s"', async ([shell, command], context) => {
  needs(context, shell);
  const steps = {
    writer: `await reader-waits-for-creation; exec ${shell} -c '${command}'`,
    reader: 'cat f; signal finished',
  };
  expect(await failure({ config, prepare: compile('outputs'), steps })).toMatch(/writer/);
});

test('a helper that is killed with an undeclared log open fails nothing', async () => {
  const steps = {
    writer: `(signal logging; exec sleep 60) > log 2>&1 &
      await logging; kill $!; wait || true; echo done > f`,
    reader: 'cat f > $SIDE/got',
  };
  expect(await got({ config: STREAMED, steps })).toBe('done');
});

test('SIGPIPE in a process that has not written the file fails nothing', async () => {
  const steps = {
    writer: 'set +o pipefail; yes 2> f | head -n 1 > /dev/null; echo done >> f',
    reader: 'cat f > $SIDE/got',
  };
  expect(await got({ config: pair([]), steps })).toBe('done');
});

test('a writer that exits with an error while it has the file mapped fails it', async (context) => {
  needs(context, 'python3');
  const half = `import ctypes, os
fd = os.open("f", os.O_RDWR | os.O_CREAT); os.ftruncate(fd, 8192)
libc = ctypes.CDLL(None); libc.mmap.restype = ctypes.c_void_p
ctypes.memset(libc.mmap(None, 8192, 3, 1, fd, 0), 65, 4096); os.close(fd); os._exit(3)`;
  const steps = {
    writer: `await reader-waits-for-creation; python3 -c '${half}' || { sleep 0.3; exit 3; }`,
    reader: 'cat f > /dev/null; signal finished',
  };
  expect(await failure({ config, steps })).toMatch(/writer/);
});
