// Where a file's bytes go, and how the rules count across nodes.
import fs from 'node:fs';
import { beforeEach, describe, expect, test } from 'vitest';
import { SOURCES } from '../shim/support.js';
import { eventually } from '../support/cli.js';
import { Cluster, KINDS, needsCluster } from '../support/cluster.js';
import { needs, pair, rule, STREAMED } from '../support/workflow.js';
import { bytesSentBy, endWell, fails, onDisk, running } from './support.js';

beforeEach(needsCluster);

const SIZE = 20_000_000;
const HALVES = `{ head -c ${SIZE / 2} /dev/urandom; await reading; head -c ${SIZE / 2} /dev/urandom; } | tee f | cksum`;
const READ_HALVES = `{ head -c ${SIZE / 2}; signal reading; cat; } < f | cksum`;

test('on a shared file system, a stream arrives whole though no byte crosses the network', async () => {
  const { nodes } = await running(STREAMED, { kind: 'shared', prepare: 'echo stale > f' });
  const [a, b] = nodes;
  const [written, read] = await endWell(b.exec('writer', HALVES), a.exec('reader', READ_HALVES));
  expect(read).toBe(written);
  expect([await bytesSentBy(a), await bytesSentBy(b)]).toEqual([0, 0]);
});

test('a node gets one copy however many read it there, and the others get none', async () => {
  const [a, b, c] = (await running(STREAMED, { size: 3 })).nodes;
  const readers = [1, 2, 3].map(() => c.exec('reader', READ_HALVES, '--ranks', '3'));
  const [written, ...read] = await endWell(b.exec('writer', HALVES), ...readers);
  expect(read).toEqual([written, written, written]);
  // What was under way at the commit is asked for again.
  expect(await bytesSentBy(b)).toBeLessThan(1.5 * SIZE);
  expect([await bytesSentBy(a), fs.readdirSync(a.disk)]).toEqual([0, []]);
});

test('a copy has the mode and time of its original, and a program can be run from it', async () => {
  const [a, b] = (await running(pair([]))).nodes;
  const [, read] = await endWell(
    a.exec('writer', `printf '#!/bin/sh\\necho ran' > f; chmod 550 f; touch -d @1000000 f`),
    b.exec('reader', './f; stat -c "%a %Y" f'),
  );
  expect(read).toBe('ran\n550 1000000\n');
});

test('bytes that change unseen after they were streamed fail the checksum, and the reader', async () => {
  const cluster = await running(STREAMED);
  const [a, b] = cluster.nodes;
  const writer = a.exec('writer', '{ echo one; await changed; } > f');
  const reader = b.exec('reader', '{ head -c 4; signal read; cat; } < f');
  await cluster.await('read');
  a.sh('printf ONE 1<> f');
  cluster.write('changed');
  expect(await fails(reader)).toMatch(/"f".*checksum/);
  await writer.done;
  await b.client.stop();
  expect(onDisk(b, 'f')).toBeUndefined();
});

test('a disk that is too small for the copy gives the reader an error', async () => {
  const config = pair([], ['d/f']);
  const cluster = await Cluster.boot(config, { kind: 'node-local' });
  const [a, b] = cluster.nodes;
  b.sh('mkdir d; mount -t tmpfs -o size=1m none d');
  await cluster.up();
  await endWell(a.exec('writer', 'mkdir d; head -c 3000000 /dev/zero > d/f'));
  expect(await fails(b.exec('reader', 'cat d/f > /dev/null'))).toMatch(/node "b".*no space left/);
});

test('--clean removes every copy, and a FIFO is refused rather than waited on', async () => {
  const [a, b] = (await running(pair([], ['f', 'pipe']))).nodes;
  await endWell(a.exec('writer', 'echo 1 > f; mkfifo pipe'), b.exec('reader', 'cat f'));
  expect(await b.client.conclude({ clean: true })).toBe(1);
  expect([onDisk(a, 'f'), onDisk(b, 'f')]).toEqual([undefined, undefined]);
  expect(await fails(b.exec('reader', 'cat pipe'))).toContain('works on one node only');
});

describe('home_node_policy', () => {
  const names = Array.from({ length: 12 }, (_, i) => `p${i}`);
  const write = 'for i in {0..11}; do echo $i > p$i; done';

  test("hashing spreads files over the nodes, and they outlive their writer's", async () => {
    const config = pair([], ['p*'], { home_node_policy: { hashing: ['p*'] } });
    const cluster = await running(config, { size: 3, lostAfter: 2 });
    const [a, b, c] = cluster.nodes;
    await endWell(c.exec('writer', write));
    await a.client.settled();
    const [onA, onB] = [a, b].map((node) => names.filter((name) => onDisk(node, name)));
    expect(onA.length * onB.length).toBeGreaterThan(0);
    expect(onA.filter((name) => onB.includes(name))).toEqual([]);
    await c.killServer();
    const [read] = await endWell(a.exec('reader', `cat ${onB.join(' ')}`));
    expect(read).toBe(onB.map((name) => `${name.slice(1)}\n`).join(''));
  });

  test('manual keeps a file where that rank runs, and readers get it from there', async () => {
    const manual = [{ name: ['f'], app_node: 'writer:1' }];
    const config = pair(rule('on_close', 'update'), ['f'], { home_node_policy: { manual } });
    const [a, b, c] = (await running(config, { size: 3 })).nodes;
    await endWell(a.exec('writer:0', 'echo 12345 > f', '--ranks', '2'));
    await endWell(b.exec('writer:1', 'true', '--ranks', '2'));
    expect(await endWell(c.exec('reader', 'cat f'))).toEqual(['12345\n']);
    expect([onDisk(b, 'f'), await bytesSentBy(a), await bytesSentBy(b)]).toEqual(['12345\n', 6, 6]);
  });
});

describe.for(KINDS)('across %s directories', (kind) => {
  const RANKS = ['--ranks', '2'];

  test('on_close:2 counts an open on each node, and a reader follows both', async () => {
    const config = pair(rule('on_close:2', 'no_update'));
    const [a, b, c] = (await running(config, { kind, size: 3 })).nodes;
    const [, , read] = await endWell(
      b.exec('writer', 'echo one >> f; signal first; await read', ...RANKS),
      c.exec('writer', 'await first; await reading; echo two >> f; await read', ...RANKS),
      a.exec('reader', '{ head -c 4; signal reading; cat; } < f; signal read'),
    );
    expect(read).toBe('one\ntwo\n');
  });

  test("overwriting what was streamed from another node's rank fails the reader", async () => {
    const config = pair(rule('on_close:2', 'no_update'));
    const [a, b] = (await running(config, { kind })).nodes;
    a.exec('writer', 'echo one > f', ...RANKS);
    b.exec('writer', 'await reading; echo ONE 1<> f', ...RANKS);
    const reader = a.exec('reader', '{ head -c 4; signal reading; cat; } < f');
    expect(await fails(reader)).toContain('"mode": "update"');
  });

  test('n_files and on_file count what ranks make on different nodes', async () => {
    const rules = [
      { dirname: 'd', committed: 'n_files:4', mode: 'no_update' },
      rule('on_close', 'update', 'd/*'),
      rule('on_file:d', 'update'),
    ];
    const [a, b] = (await running(pair(rules, ['d', 'f']), { kind })).nodes;
    const make = (name: string) =>
      `mkdir -p d; for i in 1 2; do echo ${name}$i > d/${name}$i; done; await read`;
    const [, , read] = await endWell(
      a.exec('writer', `echo marker > f; signal made; ${make('a')}`, ...RANKS),
      b.exec('writer', `await made; ${make('b')}`, ...RANKS),
      b.exec('reader', 'cat f d/*; signal read'),
    );
    expect(read).toBe('marker\na1\na2\nb1\nb2\n');
  });

  test('a rank reads what another has written so far, and sees it removed', async () => {
    const [a, b] = (await running(pair([]), { kind })).nodes;
    const [, read] = await endWell(
      b.exec(
        'writer',
        'exec 3> f; echo 1 >&3; signal 1; await 2; echo 2 >&3; signal 3; await 4; rm f; signal 5',
        ...RANKS,
      ),
      a.exec(
        'writer',
        'await 1; cat f; signal 2; await 3; cat f; signal 4; await 5; [ -e f ] || ls',
        ...RANKS,
      ),
    );
    expect(read).toBe('1\n1\n2\n');
  });
});

test('ranks on a shared file system write one file at once', async () => {
  const config = pair(rule('on_close:2', 'no_update'));
  const [a, b] = (await running(config, { kind: 'shared' })).nodes;
  const [, , read] = await endWell(
    a.exec('writer', 'exec 3<> f; printf ab >&3; signal 1; await 2; printf cd >&3', '--ranks', '2'),
    b.exec(
      'writer',
      'await 1; printf ef | dd of=f bs=1 seek=4 conv=notrunc status=none; signal 2',
      '--ranks',
      '2',
    ),
    b.exec('reader', 'cat f'),
  );
  expect(read).toBe('abcdef');
});

test('without one, the second of two nodes that hold a file open is told why it cannot', async () => {
  const [a, b] = (await running(pair([]))).nodes;
  a.exec('writer', 'exec 3> f; signal open; await never', '--ranks', '2');
  const second = b.exec('writer', 'await open; echo 2 >> f', '--ranks', '2');
  expect(await fails(second)).toMatch(/open for writing on node "a".*only one node at a time/);
});

test('a reader that comes while its node takes a file over does not undo the new writer', async () => {
  const cluster = await running(pair(rule('on_close:2', 'no_update')), { size: 3 });
  const [a, b, c] = cluster.nodes;
  await endWell(b.exec('writer', 'echo one > f', '--ranks', '2'));
  cluster.partition(b, c);
  const second = c.exec('writer', 'echo two >> f', '--ranks', '2');
  await eventually(() => expect(c.sh('ss --no-header --tcp state syn-sent')).toContain(b.address));
  const sent = async () => (await c.client.status()).cluster?.sent.messages ?? 0;
  const reader = c.exec('reader', 'signal ready; await go; exec cat f');
  await cluster.await('ready');
  const before = await sent();
  cluster.write('go');
  await eventually(async () => expect(await sent()).toBeGreaterThan(before));
  cluster.heal();
  expect(await endWell(second, reader)).toEqual(['', 'one\ntwo\n']);
  expect(onDisk(a, 'f')).toBeUndefined();
});

test.for([
  ['removes', 'out', 'rm -r out', undefined],
  ['removes', 'out/*', 'rm -r out', undefined],
  ['moves', 'out', 'mv out out.bak', 'old\n'],
])(
  'a directory that a step %s and makes again for %s has no old files on other nodes',
  async ([, output, away, kept]) => {
    const [a, b] = (await running(pair([], [output]), { prepare: 'mkdir out' })).nodes;
    b.sh('echo old > out/old');
    const writer = a.exec('writer', `${away}; mkdir out; echo new > out/new`);
    expect(await endWell(writer, b.exec('reader', 'cat out/*'))).toEqual(['', 'new\n']);
    expect(onDisk(b, '.capio-moved/out/old')).toBe(kept);
  },
);

test.for(KINDS)(
  'what static programs read and change is in step across %s directories',
  async (kind, context) => {
    needs(context, 'test -e $(cc -print-file-name=libc.a)');
    const IO_Graph = [
      { name: 'first', output_stream: ['f', 'f.idx'] },
      { name: 'second', input_stream: ['f'], output_stream: ['g', 'p*'] },
      { name: 'third', input_stream: ['f', 'g', 'p*'] },
    ];
    const prepare = `echo old | tee f.idx g.idx > p9; cc -static ${SOURCES}/copy.c -o $SIDE/copy
    cc -static -xc - -o $SIDE/remove <<< 'int unlink(char *); int main(int n, char **v) { return unlink(v[1]); }'`;
    const [a, b] = (await running({ name: 'static', IO_Graph }, { kind, prepare })).nodes;
    const [, , read] = await endWell(
      a.exec('first', 'echo index > f.idx; echo one > f'),
      b.exec(
        'second',
        '$SIDE/copy f.idx f; $SIDE/copy f.idx p1; $SIDE/copy f.idx g.idx; $SIDE/remove p9; : > g',
      ),
      a.exec('third', 'cat g f p* g.idx'),
    );
    expect(read).toBe('index\nindex\nindex\n');
  },
);

test.for(KINDS)(
  'reading again costs no message, until a %s file is changed elsewhere',
  async (kind) => {
    const cluster = await running(pair(rule('on_close', 'update', 'd/f'), ['d/f']), {
      kind,
      prepare: 'mkdir in; echo old > in/put',
    });
    const [a, b] = cluster.nodes;
    const sent = async () => (await b.client.status()).cluster?.sent.messages;
    const read = 'cat d/f in/put';
    const writer = a.exec(
      'writer',
      'mkdir d; echo one > d/f; await again; mkdir new; echo new > new/put; mv in out; mv new in; signal changed',
    );
    const reader = b.exec(
      'reader',
      `${read}; signal first; await counted; ${read}; signal second; await changed; cat in/put`,
    );
    await cluster.await('first');
    const before = await sent();
    cluster.write('counted');
    await cluster.await('second');
    expect(await sent()).toBe(before);
    cluster.write('again');
    await Promise.all([writer.done, reader.done]);
    expect(reader.stdout).toBe('one\nold\none\nold\nnew\n');
  },
);

test.for(KINDS)('a rank may look at a %s file while another keeps removing it', async (kind) => {
  const [a, b] = (await running(pair([], ['t', 'd', 'e']), { kind })).nodes;
  const [listed] = await endWell(
    a.exec(
      'writer',
      'mkdir d; : > d/f; for i in {1..100}; do echo x > t; rm t; done; signal over; await moved; ls',
      '--ranks',
      '2',
    ),
    b.exec(
      'writer',
      'until [ -e $SIDE/over ]; do read -r _ 2>&- < t || :; done; mv d e; signal moved',
      '--ranks',
      '2',
    ),
  );
  expect(listed).toBe('e\n');
});

test("outputs that a producer leaves as they were come from its node, and not from the reader's", async () => {
  const [a, b] = (await running(pair([], ['f', 'd']))).nodes;
  a.sh('echo second > f; mkdir d; echo kept > d/g');
  b.sh('echo first > f');
  const reader = b.exec('reader', 'cat f d/*; rm f');
  expect(await endWell(a.exec('writer', '[ -e f ]'), reader)).toEqual(['', 'second\nkept\n']);
  await a.client.settled();
  expect(onDisk(a, 'f')).toBeUndefined();
});

test("a change to one node's copy of an input fails those who read another's", async () => {
  const prepare = 'echo old | tee grown patched gone looked_at > log';
  const [a, b] = (await running(pair([]), { prepare })).nodes;
  const writer = a.exec(
    'writer',
    'await read; echo new | tee -a log >> grown; printf O 1<> patched; rm gone; cat 0<> looked_at; cat grown; : > f',
  );
  const { stdout, stderr } = await b.exec(
    'reader',
    `cat grown; signal read; cat f; echo own >> log
    for f in grown patched gone looked_at; do cat $f || echo EIO; done`,
  ).done;
  expect(await endWell(writer)).toEqual(['old\nold\nnew\n']);
  expect(stdout).toBe('old\nEIO\nEIO\nEIO\nold\n');
  expect(stderr).toMatch(/step "writer" changed "grown" on node "a", which shares no file system/);
  expect(onDisk(b, 'log')).toBe('old\nown\n');
});

test("the next run does not take a killed daemon's unfinished copy for the file", async () => {
  const cluster = await running(STREAMED);
  const [a, b] = cluster.nodes;
  const writer = a.exec('writer', '{ echo one; await killed; echo two; } > f');
  const reader = b.exec('reader', 'head -c 4 f');
  await endWell(reader);
  await b.killServer();
  cluster.write('killed');
  await endWell(writer);
  await a.killServer();
  fs.rmSync(`${a.runtimeBase}/${fs.readdirSync(a.runtimeBase)[0]}/lead-journal`);
  await cluster.up();
  expect([onDisk(b, 'f'), onDisk(b, '.capio-moved/f')]).toEqual([undefined, 'one\n']);
  expect(b.server.stderr).toContain('had not finished copying');
});
