// Who is let in, and what a peer may ask for.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { beforeEach, expect, test } from 'vitest';
import { CAPIO, eventually, ROOT } from '../support/cli.js';
import { Cluster, type ClusterNode, needsCluster } from '../support/cluster.js';
import { SERVER } from '../support/daemon.js';
import { pair, STREAMED } from '../support/workflow.js';
import { endWell, fails, running } from './support.js';

beforeEach(needsCluster);

const LISTENERS = 'ss --no-header --listening --tcp --udp --numeric';

test('without a key, a daemon listens on no network address', async () => {
  const cluster = await Cluster.boot(STREAMED, { kind: 'node-local' });
  const [a, b] = cluster.nodes;
  b.start(process.execPath, [SERVER, '-c', cluster.config, '--dir', cluster.dir]);
  await Promise.all([b.client.status(), a.up()]);
  expect(b.sh(LISTENERS)).toBe('');
  expect(a.sh(LISTENERS)).toContain(a.address);
});

test('a peer with another key, config or list of nodes is refused with the reason', async () => {
  const cluster = await Cluster.boot(STREAMED, { kind: 'node-local' });
  const [a, b] = cluster.nodes;
  await a.up();
  const otherKey = path.join(cluster.side, 'key');
  execFileSync(process.execPath, [CAPIO, 'keygen', otherKey], { stdio: 'pipe' });
  cluster.write('other.json', JSON.stringify(pair([])));
  for (const [flags, reason] of [
    [['--key', otherKey], 'another key'],
    [['-c', path.join(cluster.side, 'other.json')], 'another config'],
    [['--peers', 'c=192.0.2.9:7400'], 'other nodes'],
  ] as const) {
    expect(await fails(b.serve({ flags: [...flags] }))).toMatch(
      new RegExp(`cannot join: .*${reason}`),
    );
    await eventually(() => expect(a.server.stderr).toContain(reason));
  }
  await b.up();
  expect(await endWell(a.exec('writer', 'echo 1 > f'), b.exec('reader', 'cat f'))).toEqual([
    '',
    '1\n',
  ]);
});

test('a cluster in which only some nodes share their directory is refused', async () => {
  const cluster = await Cluster.boot(STREAMED, { kind: 'node-local', size: 3 });
  const [a, b, c] = cluster.nodes;
  c.sh(`mount --bind '${b.disk}' "$PWD"`);
  await Promise.all([a.up(), b.up()]);
  await eventually(async () => expect((await a.client.status()).cluster?.nodes).toHaveLength(2));
  expect(await fails(c.serve())).toContain('only some of the nodes share the directory "."');
});

test('steps may start before the lead, and any node shows and stops the whole run', async () => {
  const cluster = await Cluster.boot(STREAMED, { kind: 'shared' });
  const [a, b] = cluster.nodes;
  await b.up();
  const reader = b.exec('reader', 'cat f; ls -A');
  await a.up();
  await eventually(async () => {
    const { stdout } = await a.capio(['status', '--dir', cluster.dir]).done;
    expect(stdout).toMatch(/node a of 2 that share a directory[^]*pid \d+ on b waiting/);
  });
  expect(await endWell(a.exec('writer', 'echo 1 > f'), reader)).toEqual(['', '1\nf\n']);
  await endWell(b.capio(['stop', '--dir', cluster.dir]), a.server, b.server);
  expect([a, b].flatMap(({ runtimeBase }) => fs.readdirSync(runtimeBase))).toEqual([]);
  expect(fs.readdirSync(a.disk)).toEqual(['f']);
});

/** What the daemon answers to a peer that asks it for `file`. */
async function answerTo(cluster: Cluster, node: ClusterNode, file: string, key = 'ours') {
  const peer = path.join(ROOT, 'test/cluster/peer.mjs');
  const args = [peer, `${cluster.nodes[0].address}:7400`, cluster.key, cluster.config, file, key];
  return (await endWell(node.start(process.execPath, args)))[0];
}

test('a peer gets only files of the run, and only with the whole key', async () => {
  const cluster = await running(pair([], ['f', 'd/secret']));
  const [a, b] = cluster.nodes;
  cluster.write('secret', 'not for peers');
  await endWell(a.exec('writer', 'echo 1 > f; mkdir d; echo 2 > d/secret'));
  a.sh('rm -r d; ln -s "$SIDE" d');
  expect(await answerTo(cluster, b, 'f')).toBe('bytes 1\n');
  for (const outside of ['../side/secret', `${cluster.side}/secret`, 'd/../../side/secret'])
    expect(await answerTo(cluster, b, outside)).toMatch(/^refused .*not below CAPIO_DIR/);
  expect(await answerTo(cluster, b, 'd/secret')).toMatch(/^failed /);
  expect(await answerTo(cluster, b, 'f', 'public half')).toBe('handshake:error:auth');
});

test('a daemon that cannot listen leaves nothing, and one that was killed binds no other name', async () => {
  const cluster = await Cluster.boot(STREAMED, { kind: 'node-local' });
  const [a] = cluster.nodes;
  const asB = { flags: ['--node', 'b'] };
  expect(await fails(a.serve(asB))).toContain('cannot listen on 192.0.2.2:7400');
  expect(fs.readdirSync(a.runtimeBase)).toEqual([]);
  await a.up();
  await a.killServer();
  a.sh('ip address add 192.0.2.2/24 dev eth0');
  await a.up(asB);
  expect((await a.client.status()).cluster?.node).toBe('b');
});

test('two nodes that are one host with one directory form a cluster', async () => {
  const cluster = await Cluster.boot(STREAMED, { kind: 'node-local' });
  const [a] = cluster.nodes;
  a.sh('ip address add 192.0.2.2/32 dev lo');
  await a.up();
  a.serve({ flags: ['--node', 'b'] });
  await eventually(async () => expect((await a.client.status()).cluster?.directory).toBe('shared'));
  expect(await endWell(a.exec('writer', 'echo 1 > f'), a.exec('reader', 'cat f'))).toEqual([
    '',
    '1\n',
  ]);
});
