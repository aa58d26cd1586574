// What stays readable when the lead is lost, and what must not.
import { crc32 } from 'node:zlib';
import { beforeEach, expect, test } from 'vitest';
import { eventually } from '../support/cli.js';
import { Cluster, type ClusterNode, KINDS, needsCluster } from '../support/cluster.js';
import { pair, rule } from '../support/workflow.js';
import { bytesSentBy, endWell, fails, running, upWithPatientLead } from './support.js';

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

test.for(KINDS)(
  'an undeclared file that the lead saw change is no input, with %s directories',
  async (kind) => {
    const prepare = 'echo old | tee grown rewritten > input';
    const [a, b, c] = (await running(pair([]), { kind, size: 3, prepare, lostAfter: LOST })).nodes;
    await endWell(a.exec('writer', 'echo new >> grown; echo new > rewritten; echo f > f'));
    await b.client.wait('f', 'committed');
    await a.killServer();
    const { stdout } = await c.exec('reader', tryEach('f', 'input', 'grown', 'rewritten')).done;
    expect(stdout).toBe('f\nold\nEIO\nEIO\n');
  },
);

test("copies that wait for the lead's word at their source hold up no reader", async () => {
  const config = {
    name: 'queue',
    IO_Graph: [
      {
        name: 'writer',
        output_stream: ['early', 'p*'],
        streaming: [rule('on_close', 'update', 'early'), rule('on_file:go', 'update', 'p*')],
      },
      { name: 'starter', output_stream: ['go'], streaming: [rule('on_close', 'update', 'go')] },
      { name: 'reader', input_stream: ['early', 'p*'] },
    ],
    home_node_policy: { manual: [{ name: ['p*'], app_node: 'reader:0' }] },
  };
  const cluster = await Cluster.boot(config, { kind: 'node-local', size: 3 });
  await upWithPatientLead(cluster, LOST);
  const [a, b, c] = cluster.nodes;
  const reader = c.exec('reader', 'signal begun; await lost; cat early');
  a.exec('starter', 'signal ready; await cut; : > go; await never');
  b.exec('writer', 'for i in {1..70}; do echo $i > p$i; done; echo early > early; await never');
  await Promise.all([cluster.await('begun'), cluster.await('ready')]);
  await b.client.wait('early', 'committed');

  // Only the home hears of the commits, and it has more files to fetch than it does at once.
  cluster.partition(a, b);
  cluster.write('cut');
  await a.client.wait('go', 'committed');
  await a.killServer();
  cluster.write('lost');
  expect(await endWell(reader)).toEqual(['early\n']);
});

test('a step that got EIO without the lead has failed, even if all daemons start again', async () => {
  const config = {
    name: 'back',
    IO_Graph: [
      { name: 'writer', output_stream: ['f'] },
      { name: 'filter', input_stream: ['f'], output_stream: ['g'] },
    ],
  };
  const cluster = await running(config, { lostAfter: LOST });
  const [a, b] = cluster.nodes;
  const filter = b.exec('filter', 'cat f > g || signal denied; await back');
  await cluster.await('filter-waits-for-creation');
  await a.killServer();
  await cluster.await('denied');
  await b.killServer();
  await cluster.up({ flags: ['--lost-after', '60'] });
  cluster.write('back');
  await filter.done;
  expect(await a.client.wait('g', 'committed')).toMatchObject({ state: 'failed' });
});

test('a node that is cut off does not read its copy of a file that has failed at the home', async () => {
  const config = pair([rule('on_close', 'update'), rule('on_close', 'update', 'g')], ['f', 'g']);
  const cluster = await running(config, { size: 3, lostAfter: LOST });
  const [a, b, c] = cluster.nodes;
  const writer = b.exec('writer', 'echo f > f; echo g > g; await surveyed; echo more >> f');
  await c.client.wait('f', 'committed');
  cluster.partition(a, c);
  const reader = c.exec('reader', `cat g; signal surveyed; await spoilt; ${tryEach('f')}`);
  await fails(writer);
  cluster.write('spoilt');
  expect((await reader.done).stdout).toBe('g\nEIO\n');
});
