// Partitions, restarts and lost nodes.
import { beforeEach, describe, expect, test } from 'vitest';
import { eventually } from '../support/cli.js';
import { type Cluster, KINDS, needsCluster } from '../support/cluster.js';
import { pair, rule, STREAMED } from '../support/workflow.js';
import { endWell, fails, running } from './support.js';

beforeEach(needsCluster);

const PART = 3_000_000;
const WRITE = `part() { head -c ${PART} /dev/urandom; }
  { part; await broken; part; signal written; await mended; part; } | tee f | cksum`;
const READ = `{ head -c ${PART}; signal reading; cat; } < f | cksum`;
const LOST = 2;

async function stateOf(cluster: Cluster, name: string, asked = cluster.nodes[0]) {
  return (await asked.client.status()).cluster?.nodes.find((node) => node.name === name)?.state;
}

describe.for(KINDS)('with %s directories', (kind) => {
  /** The writer is on b and the reader on c. More is written between `breakIt` and `mend`. */
  async function streamAcross(
    breakIt: (cluster: Cluster) => unknown,
    mend: (cluster: Cluster) => unknown,
  ) {
    const cluster = await running(STREAMED, { kind, size: 3 });
    const [, b, c] = cluster.nodes;
    const steps = [b.exec('writer', WRITE), c.exec('reader', READ)];
    await cluster.await('reading');
    await breakIt(cluster);
    cluster.write('broken');
    await cluster.await('written');
    await mend(cluster);
    cluster.write('mended');
    const [written, read] = await endWell(...steps);
    expect(read).toBe(written);
    return cluster;
  }

  test("a stream resumes after the writer's node was cut off from all", async () => {
    await streamAcross(
      (cluster) => {
        const [a, b, c] = cluster.nodes;
        cluster.partition(b, a);
        cluster.partition(b, c);
      },
      async (cluster) => {
        await eventually(async () => expect(await stateOf(cluster, 'b')).toBe('silent'));
        cluster.heal();
      },
    );
  });

  test('a stream resumes after every daemon was killed, and no event comes twice', async () => {
    const cluster = await streamAcross(
      ({ nodes }) => Promise.all(nodes.map((node) => node.killServer())),
      ({ nodes }) => Promise.all(nodes.map((node) => node.up())),
    );
    const events: string[] = [];
    for await (const { type } of cluster.nodes[2].client.events()) {
      if (events.push(type) === 7) void cluster.nodes[1].client.stop();
    }
    expect(events.sort().join()).toBe(
      'committed,created,ready,step_ended,step_ended,step_started,step_started',
    );
    await endWell(...cluster.nodes.map(({ server }) => server));
  });

  test("a reader gets EIO once the writer's node is lost, and other files go on", async () => {
    const step = (name: string, file: string) => ({
      name,
      output_stream: [file],
      streaming: [rule('on_close', 'no_update', file)],
    });
    const IO_Graph = [
      step('doomed', 'f'),
      step('spared', 'g'),
      { name: 'reader', input_stream: ['f'] },
      { name: 'other', input_stream: ['g'] },
    ];
    const cluster = await running({ name: 'loss', IO_Graph }, { kind, size: 3, lostAfter: LOST });
    const [a, b, c] = cluster.nodes;
    const doomed = b.exec('doomed', '{ echo one; await lost; } > f');
    const reader = c.exec('reader', '{ head -c 4; signal reading; cat; } < f');
    await cluster.await('reading');
    cluster.partition(b, a);
    cluster.partition(b, c);
    expect(await fails(reader)).toMatch(/"f" is incomplete: .*node "b".*silent for 2 s/);
    expect(await stateOf(cluster, 'b', c)).toBe('lost');
    cluster.heal();
    cluster.write('lost');
    expect(await fails(doomed)).toContain('node "a"');
    await endWell(a.exec('spared', 'echo two > g'));
    expect(await endWell(c.exec('other', 'cat g'))).toEqual(['two\n']);
  });
});

test("a reader that cannot reach the writer's node gets EIO, though both reach the lead", async () => {
  const cluster = await running(STREAMED, { size: 3, lostAfter: LOST });
  const [, b, c] = cluster.nodes;
  cluster.partition(b, c);
  await endWell(b.exec('writer', 'echo one > f'));
  expect(await fails(c.exec('reader', 'cat f'))).toContain('node "b" was silent for 2 s');
});

test('without the lead, what is whole on a node can be read, and the rest fails', async () => {
  const config = pair([rule('on_close', 'no_update'), rule('on_close', 'update', 'g')], ['f', 'g']);
  const cluster = await running(config, { lostAfter: LOST });
  const [a, b] = cluster.nodes;
  a.exec('writer', 'echo whole > g; { echo one; await never; } > f');
  const reader = b.exec('reader', 'cat g; { head -c 4; signal reading; cat || cat g; } < f');
  await cluster.await('reading');
  await a.killServer();
  expect(await fails(reader)).toMatch(
    /"f" is incomplete: node "a", which leads the run, was silent/,
  );
  expect(reader.stdout).toBe('whole\none\nwhole\n');
  expect(await stateOf(cluster, 'a', b)).toBe('lost');
  await b.client.stop();
  await endWell(b.server);
});

test('a committed file that only a lost node had fails, and the node can join again afresh', async () => {
  const cluster = await running(pair([]), { lostAfter: LOST });
  const [a, b] = cluster.nodes;
  await endWell(b.exec('writer', 'echo one > f'));
  await b.killServer();
  expect(await fails(a.exec('reader', 'cat f'))).toMatch(/node "b".*silent/);
  await b.up();
  await eventually(async () => expect(await stateOf(cluster, 'b')).toBe('joined'));
  expect(await fails(b.exec('reader', 'cat f'))).toContain('"f" is incomplete');
});

test("a step's end outlasts a partition that is longer than a client's patience", async () => {
  const cluster = await running(pair([]));
  const [a, b] = cluster.nodes;
  const steps = [
    b.exec('writer', 'echo one > f; signal written; await cut'),
    a.exec('reader', 'cat f'),
  ];
  await cluster.await('written');
  cluster.partition(a, b);
  cluster.write('cut');
  await eventually(() => expect(b.server.stderr).toContain('does not answer'));
  await eventually(() => expect(a.server.stderr).toContain('has waited'));
  cluster.heal();
  expect(await endWell(...steps)).toEqual(['', 'one\n']);
});
