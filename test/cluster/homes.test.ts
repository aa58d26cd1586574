// What stays readable when the lead is lost, and what must not.
import { crc32 } from 'node:zlib';
import { beforeEach, expect, test } from 'vitest';
import { eventually } from '../support/cli.js';
import { type ClusterNode, KINDS, needsCluster } from '../support/cluster.js';
import { rule } from '../support/workflow.js';
import { bytesSentBy, endWell, fails, running } from './support.js';

beforeEach(needsCluster);

const LOST = 2;
const PART = 3_000_000;
const LEAD_LOST = /node "a", which leads the run/;

/** Prints each file's content, or "EIO". The messages go to stderr. */
function tryEach(...files: string[]): string {
  return `for f in ${files.join(' ')}; do cat $f || echo EIO; done`;
}

async function isAlone(node: ClusterNode): Promise<void> {
  await eventually(() =>
    expect(node.server.stderr).toMatch(/leads the run, (was silent|has given)/),
  );
}

test.for(KINDS)('committed files outlive the lead, with %s directories', async (kind) => {
  const hashed = ['h0', 'h1', 'h2', 'h3', 'h4', 'h5'].find((name) => crc32(name) % 4 === 2) ?? '';
  const closed = ['d/made', hashed, 'placed', 'spare', 'late', 'spoilt'];
  const config = {
    name: 'homes',
    IO_Graph: [
      {
        name: 'writer',
        output_stream: [...closed, 'stream', 'open', 'link'],
        streaming: [
          ...[...closed, 'link'].map((name) => rule('on_close', 'update', name)),
          rule('on_close', 'no_update', 'stream'),
        ],
      },
      { name: 'crasher', output_stream: ['broken', 'never'] },
      { name: 'keeper' },
      { name: 'reader', input_stream: [...closed, 'stream', 'open', 'link', 'broken', 'never'] },
    ],
    home_node_policy: {
      hashing: [hashed],
      manual: [{ name: ['placed', 'spare', 'broken'], app_node: 'keeper:0' }],
    },
  };
  const prepare = `echo old | tee ${hashed} placed late open broken never > input`;
  const cluster = await running(config, { kind, size: 4, prepare, lostAfter: LOST });
  const [a, b, c, d] = cluster.nodes;
  const writer = b.exec(
    'writer',
    `mkdir d; for f in d/made ${hashed} placed spare spoilt open; do echo $f > $f; done; ln -s placed link
    part() { head -c ${PART} /dev/urandom; }
    { part; await cut; part; } | tee stream | cksum; echo late > late; await whole; echo more >> spoilt`,
  );
  const streaming = d.exec('reader', `{ head -c ${PART}; signal reading; cat; } < stream | cksum`);
  const waiting = d.exec('reader', 'cat late');
  await Promise.all([
    fails(b.exec('crasher', 'echo half > broken; exit 3')),
    endWell(c.exec('keeper', 'true')),
    cluster.await('reading'),
    cluster.await('reader-waits-for-creation'),
  ]);
  for (const name of [hashed, 'placed', 'spare']) await c.client.wait(name, 'committed');

  // Node d does not hear of the last commits. While it is suspended, it counts no silence.
  const suspended = d.hostPid((await d.client.status()).pid);
  cluster.partition(a, d);
  process.kill(suspended, 'SIGSTOP');
  cluster.write('cut');
  await b.client.wait('stream', 'committed');
  await b.client.wait('late', 'committed');
  cluster.write('whole');
  const { stdout: checksum } = await writer.done;
  await a.killServer();
  process.kill(suspended, 'SIGCONT');
  expect(await endWell(streaming, waiting)).toEqual([checksum, 'late\n']);

  const sentBefore = await bytesSentBy(c);
  const reader = d.exec(
    'reader',
    `stat -c %s ${hashed}; ${tryEach('d/made', hashed, 'link', 'input', 'open', 'spoilt', 'broken', 'never')}`,
  );
  const { stdout, stderr } = await reader.done;
  expect(stdout).toBe(`3\nd/made\n${hashed}\nplaced\nold\nEIO\nEIO\nEIO\nEIO\n`);
  expect(stderr).toMatch(/"spoilt" is incomplete: .*after it had committed/);
  expect(stderr).toMatch(/"broken" is incomplete: step "crasher" exited with status 3/);
  expect(stderr).toMatch(/"never" is incomplete: step "crasher" exited with status 3/);
  expect(await bytesSentBy(c)).toBe(kind === 'shared' ? 0 : (sentBefore ?? 0) + 10);
  expect(await c.client.wait('d/made', 'committed')).toEqual({ state: 'committed' });

  // Only its home has it now, and that only in its journal.
  await Promise.all([b.killServer(), c.killServer()]);
  await c.up();
  expect(await d.client.wait('spare', 'committed')).toEqual({ state: 'committed' });
  expect(d.sh('cat spare')).toBe('spare\n');
});

test('no node answers for a file that a batch run would show otherwise', async () => {
  const files = ['kept', 'grown', 'gone', 'moved/f', 'stays/f', 'wanted', 'unfinished'];
  const config = {
    name: 'doubts',
    IO_Graph: [
      { name: 'first', output_stream: ['start'] },
      {
        name: 'writer',
        input_stream: ['start'],
        output_stream: files,
        streaming: files.slice(0, -1).map((name) => rule('on_close', 'update', name)),
      },
      { name: 'editor', input_stream: files, output_stream: ['edited'] },
      { name: 'reader', input_stream: ['edited'] },
    ],
  };
  const prepare = 'echo old > gone; mkdir -p full/of';
  const cluster = await running(config, { size: 3, lostAfter: LOST, prepare });
  const [a, b, c] = cluster.nodes;
  const first = c.exec('first', `await apart; [ -e kept ] || echo absent`);
  const writer = b.exec(
    'writer',
    `mkdir moved stays; for f in ${files.join(' ')}; do echo $f > $f; done
    await apart; echo more >> wanted`,
  );
  const editor = a.exec(
    'editor',
    `cat kept wanted stays/f grown gone moved/f; await copied
    exec 3>> grown; rm gone; mv moved away; ! rmdir stays; ! mv -T stays full; cat stays/f
    signal changed; await lost; echo more >> kept`,
  );
  for (const name of ['grown', 'gone', 'moved/f']) await c.client.wait(name, 'committed');
  cluster.write('copied');
  await cluster.await('changed');
  await b.client.wait('stays/f', 'committed');

  // The lead goes on with the steps of its own node. Node c must not hear that it has given b up.
  cluster.partition(a, c);
  cluster.partition(a, b);
  await eventually(() => expect(a.server.stderr.match(/is lost/g)).toHaveLength(2));
  cluster.write('lost');
  expect(await fails(editor)).toMatch(/cannot change "kept": .* on node "b", which was silent/);
  await Promise.all([isAlone(b), isAlone(c)]);
  cluster.write('apart');
  expect(await fails(writer)).toMatch(LEAD_LOST);
  expect((await first.done).stdout).toBe('absent\n');

  const { stdout, stderr } = await c.exec('reader', tryEach(...files)).done;
  expect(stdout).toBe('kept\nEIO\nEIO\nEIO\nstays/f\nEIO\nEIO\n');
  expect(stderr).toMatch(/"wanted" is incomplete: step "writer" was to change it/);
});
