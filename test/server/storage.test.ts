import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { CAPIO, Sandbox } from '../support/cli.js';
import { got, play } from '../support/play.js';
import { bashStep, needs, pair, rule } from '../support/workflow.js';

const IN_MEMORY = pair(rule('on_close', 'no_update'), ['f'], { storage: { memory: ['f'] } });
/** Prints where the bytes of a file are. */
const where = (file: string) =>
  `{ [[ $(readlink /proc/self/fd/0) == /dev/shm/* ]] && echo memory || echo disk; } < ${file}`;

function left({ dir }: Sandbox): string[] {
  const names = fs.readdirSync(dir, { recursive: true, encoding: 'utf8' }).sort();
  return names.map((name) =>
    fs.lstatSync(path.join(dir, name)).isSymbolicLink() ? `${name}@` : name,
  );
}

test('a permanent file is synced at its commit, and no other', async (context) => {
  needs(context, 'strace -o /dev/null true');
  const box = new Sandbox(pair(rule('on_close', 'update', '?'), ['f', 'g'], { permanent: ['f'] }));
  const writer = bashStep(
    box,
    'writer',
    'echo > g; echo > f; until grep -q "dir/f>" $SIDE/calls; do sleep 0.02; done',
  );
  const run = [
    process.execPath,
    CAPIO,
    'run',
    box.config,
    '--dir',
    box.dir,
    `--step=writer=bash ${writer}`,
    '--step=reader=:',
  ];
  const trace = [
    '-f',
    '-y',
    '--seccomp-bpf',
    '-e',
    'trace=fsync',
    '-e',
    'signal=none',
    '-qq',
    '-o',
    path.join(box.side, 'calls'),
  ];
  expect((await box.start('strace', [...trace, ...run]).done).status).toBe(0);
  expect(box.read('calls').match(/(?<=<)\/[^>]+/g)).toEqual([`${box.dir}/f`, box.dir]);
});

describe('memory storage', () => {
  test('streams from RAM, and vanishes when the workflow has ended well', async () => {
    const steps = {
      writer: '{ echo one; await reader-waits-for-bytes; /bin/echo two; } > f',
      reader: `{ cat < f; ${where('f')}; } > $SIDE/got`,
    };
    const outcome = await play({ config: IN_MEMORY, steps });
    expect([outcome.status, outcome.got, left(outcome.box)]).toEqual([0, 'one\ntwo\nmemory', []]);
  });

  test('looks like an ordinary file to programs', async () => {
    const reader = `{ stat -c '%F %s %a' f; find . -type f; [ ! -L f ]; ! readlink f; realpath --relative-to=. f
      tar cf - f | tar xOf -; cp -a f $SIDE/copy; cat $SIDE/copy; [ ! -L $SIDE/copy ]
      dd if=f iflag=nofollow status=none; ${where('f')}; } > $SIDE/got`;
    const writer = 'echo data > $SIDE/source; chmod 640 $SIDE/source; cp -p $SIDE/source f';
    expect(await got({ config: IN_MEMORY, steps: { writer, reader } })).toBe(
      'regular file 5 640\n./f\nf\ndata\ndata\ndata\nmemory',
    );
  });

  test('moves to disk when the workflow fails', async () => {
    const outcome = await play({
      config: IN_MEMORY,
      steps: { writer: 'echo kept > f', reader: 'cat f; exit 1' },
    });
    expect([outcome.status, left(outcome.box), outcome.onDisk('f')]).toEqual([1, ['f'], 'kept\n']);
  });

  test('follows renames, and ends on disk under a permanent or an undeclared name', async () => {
    const config = pair(rule('on_termination', 'update', 'p*'), ['p*'], {
      storage: { memory: ['p*'] },
      permanent: ['p.final'],
    });
    const steps = {
      writer:
        'echo 1 > p1; mv p1 p2; echo 2 > p3; mv p3 p.final; echo 3 > p4; mv p4 other; echo 4 > p5; mv p5 $SIDE/out; echo 5 > p6; rm p6',
      reader: `{ cat p*; ${where('p2')}; } > $SIDE/got`,
    };
    const outcome = await play({ config, steps });
    expect([outcome.status, outcome.got, left(outcome.box)]).toEqual([
      0,
      '2\n1\nmemory',
      ['other', 'p.final'],
    ]);
    expect([outcome.onDisk('other'), outcome.onDisk('p.final'), outcome.box.read('out')]).toEqual([
      '3\n',
      '2\n',
      '4\n',
    ]);
  });

  test('past the quota, new files go to disk and stay', async () => {
    const steps = {
      writer: 'for name in a b c; do head -c 600K /dev/zero > $name; done',
      reader: `{ ${['a', 'b', 'c'].map(where).join('; ')}; } > $SIDE/got`,
    };
    const outcome = await play({
      config: pair([], ['a', 'b', 'c']),
      steps,
      flags: ['--mem-only', '--mem-quota', '1M'],
    });
    expect([outcome.got, left(outcome.box)]).toEqual(['memory\nmemory\ndisk', ['c']]);
  });

  test('--mem-only spares permanent and undeclared files', async () => {
    const steps = { writer: 'echo 1 > f; echo 2 > g; echo 3 > extra', reader: 'cat f g' };
    const outcome = await play({
      config: pair([], ['f', 'g'], { permanent: ['g'] }),
      steps,
      flags: ['--mem-only'],
    });
    expect([outcome.status, left(outcome.box)]).toEqual([0, ['extra', 'g']]);
  });

  test('a link whose memory is gone does not stop the next run', async () => {
    const prepare = 'ln -s /dev/shm/capio-0-0/capio-memory-1/1-1 f';
    const steps = { writer: 'set -C; echo new > f', reader: 'cat f > $SIDE/got' };
    expect(await got({ config: IN_MEMORY, prepare, steps })).toBe('new');
  });
});

describe('--clean', () => {
  const config = {
    name: 'clean',
    permanent: ['kept'],
    IO_Graph: [
      {
        name: 'writer',
        input_stream: ['raw'],
        output_stream: ['passed', 'kept', 'unread', 'result', 'd'],
      },
      { name: 'reader', input_stream: ['raw', 'passed', 'kept', 'unread', 'd'] },
    ],
  };
  const prepare = 'mkdir d; echo > raw; echo > d/old';
  const writer = 'for name in passed kept unread result extra d/new; do cp raw $name; done';
  const reader = 'cat raw passed kept d/*';
  const all = ['d', 'd/new', 'd/old', 'extra', 'kept', 'passed', 'raw', 'result', 'unread'];

  test('removes only what one step wrote and another read', async () => {
    const { box, stderr } = await play({
      config,
      prepare,
      steps: { writer, reader },
      flags: ['--clean'],
    });
    expect(left(box)).toEqual(all.filter((name) => name !== 'passed' && name !== 'd/new'));
    expect(stderr).toContain('removed 2 intermediate files');
  });

  test('removes nothing after a failure, and nothing is removed without it', async () => {
    const failed = await play({
      config,
      prepare,
      steps: { writer, reader: `${reader}; exit 1` },
      flags: ['--clean'],
    });
    const unasked = await play({ config, prepare, steps: { writer, reader } });
    expect([left(failed.box), left(unasked.box)]).toEqual([all, all]);
  });
});

test('a memory file whose link is renamed outside the shim ends on disk under its new name', async () => {
  const box = new Sandbox(IN_MEMORY);
  const run = box.run({ writer: 'echo kept > f', reader: 'cat f; signal read; await moved' });
  await box.await('read');
  fs.renameSync(path.join(box.dir, 'f'), path.join(box.dir, 'mine'));
  box.write('moved');
  expect([(await run.done).status, left(box)]).toEqual([0, ['mine']]);
  expect(fs.readFileSync(path.join(box.dir, 'mine'), 'utf8')).toBe('kept\n');
});

test('memory files vanish from a directory that a step has made read-only, which stays so', async () => {
  const steps = { writer: 'mkdir d; echo 1 > d/f; chmod 555 d', reader: 'cat d/f' };
  const { status, box } = await play({ config: pair([], ['d']), steps, flags: ['--mem-only'] });
  expect([status, left(box), fs.statSync(path.join(box.dir, 'd')).mode & 0o777]).toEqual([
    0,
    ['d'],
    0o555,
  ]);
});

test("--clean spares the user's own files, even if a step has changed them", async () => {
  const config = {
    name: 'clean',
    IO_Graph: [
      { name: 'writer', output_stream: ['f'] },
      { name: 'reader', input_stream: ['f', 'raw'] },
    ],
  };
  const steps = { writer: 'sed -i s/1/2/ raw; echo more >> f', reader: 'cat f raw' };
  const { status, box } = await play({
    config,
    prepare: 'echo 1 > raw; echo old > f',
    steps,
    flags: ['--clean'],
  });
  expect([status, left(box)]).toEqual([0, ['f', 'raw']]);
});
