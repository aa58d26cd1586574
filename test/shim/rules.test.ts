// The commit and firing rules, end to end, with the shell as the program.
import { describe, expect, test } from 'vitest';
import { got } from '../support/play.js';
import { CLUSTER } from '../support/spread.js';
import { pair, rule, STREAMED } from '../support/workflow.js';

const ON_CLOSE = pair(rule('on_close', 'update'));
const READ = 'cat f > $SIDE/got; signal read';

describe.for([
  ['leases', {}],
  ['a scan of /proc', { CAPIO_LEASES: 'off' }],
] as const)('with closes found by %s', ([, env]) => {
  test('an open ends with its last copy, across dup, fork and exec', async () => {
    const writer = `exec 3> f 4>&3 3>&-
      (await reader-waits-for-commit; exec sh -c 'echo child' >&4) &
      echo parent >&4; exec 4>&-; await read`;
    expect(await got({ config: ON_CLOSE, steps: { writer, reader: READ }, env })).toBe(
      'parent\nchild',
    );
  });

  test('on_close:2 waits for the second open, and for one that overlaps it', async () => {
    const writer = `echo 1 > f; await reader-waits-for-commit
      exec 3>> f; echo 2 >> f; cat f > /dev/null; echo 3 >&3; exec 3>&-; await read`;
    const config = pair(rule('on_close:2', 'update'));
    expect(await got({ config, steps: { writer, reader: READ }, env })).toBe('1\n2\n3');
  });

  test('a child that outlives its step holds off on_termination', async () => {
    const writer =
      '{ await reader-waits-for-commit; sleep 0.2; echo late; } > f & until [ -e f ]; do :; done';
    expect(await got({ config: pair([]), steps: { writer, reader: READ }, env })).toBe('late');
  });

  test('a consumer that opens read-write is a reader', async () => {
    const steps = {
      writer: '{ echo one; await reader-waits-for-bytes; echo two; } > f; await read',
      reader: 'cat <> f > $SIDE/got; signal read',
    };
    expect(await got({ config: STREAMED, steps, env })).toBe('one\ntwo');
  });

  test('a file that is renamed into place while open commits at its close', async () => {
    const writer =
      'exec 3> f.tmp; echo one >&3; mv f.tmp f; await reader-waits-for-bytes; echo two >&3; exec 3>&-; await read';
    expect(await got({ config: STREAMED, steps: { writer, reader: READ }, env })).toBe('one\ntwo');
  });
});

describe('firing', () => {
  test('under no_update, two steps can talk back and forth through two files', async () => {
    const step = (name: string, input: string, output: string) => ({
      name,
      input_stream: [input],
      output_stream: [output],
      streaming: [rule('on_close', 'no_update', output)],
    });
    const steps = {
      ping: 'exec 3> a 4< b; for i in 1 2 3; do echo $i >&3; head -c 2 <&4; done > $SIDE/got',
      pong: 'exec 3> b 4< a; for i in 1 2 3; do head -c 2 <&4 | tr 123 xyz >&3; done',
    };
    const config = { name: 'circle', IO_Graph: [step('ping', 'b', 'a'), step('pong', 'a', 'b')] };
    expect(await got({ config, steps })).toBe('x\ny\nz');
  });

  test('a read waits for its full count', async () => {
    const steps = {
      writer: '{ printf abc; await reader-waits-for-bytes; printf defgh; await read; } > f',
      reader: 'dd if=f bs=6 count=1 status=none > $SIDE/got; signal read',
    };
    expect(await got({ config: STREAMED, steps })).toBe('abcdef');
  });

  test('under update, a file that is replaced before its commit is read as it ends up', async () => {
    const writer = 'echo draft > f; await reader-waits-for-commit; rm f; echo final > g; mv g f';
    expect(await got({ config: pair([]), steps: { writer, reader: READ } })).toBe('final');
  });

  test('on_file commits a file with its marker', async () => {
    const config = pair(
      [rule('on_file:done', 'update'), rule('on_close', 'update', 'done')],
      ['f', 'done'],
    );
    const writer = 'echo 1 > f; await reader-waits-for-commit; echo 2 >> f; touch done; await read';
    expect(await got({ config, steps: { writer, reader: READ } })).toBe('1\n2');
  });
});

describe('what an earlier run left', () => {
  const prepare = 'echo stale > f';

  test('is not read in place of the new file', async () => {
    const writer = 'await reader-waits-for-creation; echo new > f';
    expect(await got({ config: STREAMED, prepare, steps: { writer, reader: READ } })).toBe('new');
  });

  test('is read if the producer ends without touching it', async () => {
    const writer = 'await reader-waits-for-creation';
    expect(await got({ config: STREAMED, prepare, steps: { writer, reader: READ } })).toBe('stale');
  });

  test('is not streamed from a file that is rewritten in place', async () => {
    const writer = 'exec 3<> f; await reader-waits-for-bytes; echo fresh >&3';
    expect(await got({ config: STREAMED, prepare, steps: { writer, reader: READ } })).toBe('fresh');
  });

  test('is not followed if it is a link that the producer replaces', async () => {
    const steps = {
      writer: 'await reader-waits-for-creation; echo new > $SIDE/new; ln -sf $SIDE/new f',
      reader: READ,
    };
    expect(
      await got({ config: ON_CLOSE, prepare: 'echo old > $SIDE/old; ln -s $SIDE/old f', steps }),
    ).toBe('new');
  });

  test('is not listed from a directory that the producer makes anew', async () => {
    const steps = {
      writer: 'mkdir -p d; await reader-waits-for-listing; rm -r d; mkdir d; touch d/new',
      reader: 'ls d > $SIDE/got',
    };
    expect(await got({ config: pair([], ['d']), prepare: 'mkdir d; touch d/old', steps })).toBe(
      'new',
    );
  });
});

describe('by whatever path', () => {
  const writer =
    'await reader-waits-for-creation; mkdir -p d; { echo one; await reader-waits-for-bytes; echo two; } > d/f';
  const config = pair(rule('on_close', 'no_update', 'd/f'), ['d/f']);

  test.for([
    ['absolute, with dots', '', 'cat "$PWD/../dir/./d//f"'],
    ['a dangling link from outside', 'ln -s "$PWD/d/f" $SIDE/link', 'cat $SIDE/link'],
    ['a link to CAPIO_DIR', 'ln -s "$PWD" $SIDE/link', 'cd $SIDE/link; cat d/f'],
    ['a link inside CAPIO_DIR', 'ln -s d/f alias', 'cat alias'],
    ['a directory that is not there yet', '', 'cd d; cat f'],
    ['/dev/stdin', '', 'cat /dev/stdin < d/f'],
    [
      'a declared directory that is a link to elsewhere',
      'mkdir $SIDE/far; ln -s $SIDE/far d; echo stale > d/f',
      'cat $SIDE/far/f',
    ],
    ['a child with an empty environment', '', 'env -i /bin/sh -c "/bin/cat d/f"'],
    [
      'a child without LD_PRELOAD and with another CAPIO_DIR',
      '',
      'unset LD_PRELOAD; CAPIO_DIR=/ cat d/f',
    ],
  ])('%s', async ([, prepare, command]) => {
    const reader = `{ ${command}; } > $SIDE/got`;
    expect(await got({ config, prepare, steps: { writer, reader } })).toBe('one\ntwo');
  });

  test('names that are not UTF-8 stay apart', async () => {
    const steps = {
      writer: `echo a > $'p\\xfe'; await reader-waits-for-creation; echo b > $'p\\xff'`,
      reader: `cat $'p\\xfe' $'p\\xff' > $SIDE/got`,
    };
    expect(await got({ config: pair(rule('on_close', 'update', 'p*'), ['p*']), steps })).toBe(
      'a\nb',
    );
  });
});

describe('directories', () => {
  test('a wildcard in the shell waits for every match', async () => {
    const steps = {
      writer: 'echo 1 > p1; await reader-waits-for-listing; echo 2 > p2',
      reader: 'cat p* > $SIDE/got',
    };
    expect(await got({ config: pair(rule('on_close', 'update', 'p*'), ['p*']), steps })).toBe(
      '1\n2',
    );
  });

  test('a streamed listing ends at the count, with what was there before', async () => {
    const config = pair({ dirname: 'd', committed: 'n_files:600', mode: 'no_update' }, ['d'], {
      exclude: ['*.tmp'],
    });
    const steps = {
      writer:
        'touch d/{1..300} d/x.tmp; await reader-waits-for-listing; touch d/{301..600}; await read',
      reader: 'ls -a d > $SIDE/got; signal read',
    };
    const names = await got({ config, prepare: 'mkdir d; touch d/old', steps });
    const counted = Array.from({ length: 600 }, (_, i) => `${i + 1}`);
    // An excluded file is as it would be without us, which between local disks is on one node only.
    const excluded = CLUSTER === 'node-local' ? [] : ['x.tmp'];
    expect(names?.split('\n')).toEqual(['.', '..', ...counted, 'old', ...excluded].sort());
  });

  test('a directory that is renamed into place brings its files', async () => {
    const config = pair(
      [{ dirname: 'd', committed: 'n_files:2' }, rule('on_close', 'update', 'd/*')],
      ['d'],
    );
    const steps = {
      writer:
        'mkdir -p t/sub; echo 1 > t/a; echo 2 > t/sub/b; await reader-waits-for-creation; mv t d; await read',
      reader: 'cat d/a d/sub/b > $SIDE/got; signal read',
    };
    expect(await got({ config, steps })).toBe('1\n2');
  });

  test("a consumer's own file in its input directory is its own", async () => {
    const steps = {
      writer: 'mkdir d; echo 1 > d/a',
      reader: 'cat d/a > $SIDE/a; cp $SIDE/a d/a.idx; cat d/a.idx > $SIDE/got',
    };
    expect(await got({ config: pair([], ['d']), steps })).toBe('1');
  });
});

describe('a consumer that changes its input', () => {
  test.for([
    ['appends', 'echo three >> f; cat f', 'one\ntwo\nthree'],
    ['writes through a read-write descriptor', 'exec 3<> f; printf ONE >&3; cat f', 'ONE\ntwo'],
    ['renames', 'mv f g; cat g', 'one\ntwo'],
    ['removes', 'exec 3< f; unlink f; cat <&3; ls', 'one\ntwo'],
  ])('%s after the commit, as in a batch run', async ([, command, expected]) => {
    const writer = '{ echo one; await reader-waits-for-commit; echo two; } > f';
    expect(
      await got({ config: STREAMED, steps: { writer, reader: `{ ${command}; } > $SIDE/got` } }),
    ).toBe(expected);
  });
});
