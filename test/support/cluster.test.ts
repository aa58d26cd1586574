// The rig must be as unkind as a real cluster, or the tests on it would prove nothing.
import fs from 'node:fs';
import { beforeEach, expect, onTestFinished, test } from 'vitest';
import { eventually, processState } from './cli.js';
import { Cluster, type ClusterNode, needsCluster } from './cluster.js';
import { STREAMED } from './workflow.js';

beforeEach(needsCluster);

const prepare = 'echo old > f';

test('a shared directory shows stale sizes, stale bytes and a stale "no such file"', async () => {
  const [a, b] = (await Cluster.boot(STREAMED, { kind: 'shared', prepare })).nodes;
  const look = 'stat -c %s f; head -c 4 f; cat g 2>&1 || :';
  const before = '4\nold\ncat: g: No such file or directory\n';
  expect(b.sh(look)).toBe(before);
  a.sh('echo newer > f; echo made > g; echo unasked > h');
  expect(a.sh(look)).toBe('6\nnewemade\n');
  expect(b.sh(`${look}; cat h`)).toBe(`${before}unasked\n`);
});

test('node-local directories start alike, and then go their own ways', async () => {
  const [a, b] = (await Cluster.boot(STREAMED, { kind: 'node-local', prepare })).nodes;
  a.sh('echo new > f; touch g');
  expect([a.sh('ls; cat f'), b.sh('ls; cat f')]).toEqual(['f\ng\nnew\n', 'f\nold\n']);
  expect(fs.readdirSync(a.disk)).toEqual(['f', 'g']);
});

test('a partition cuts two nodes off from each other only, until it is healed', async () => {
  const cluster = await Cluster.boot(STREAMED, { kind: 'node-local', size: 3 });
  const [a, b, c] = cluster.nodes;
  // Nobody listens, so a refusal is an answer.
  const reaches = (from: ClusterNode, to: ClusterNode, seconds = 20) =>
    from
      .sh(`timeout ${seconds} bash -c ': < /dev/tcp/${to.address}/9' 2>&1 || :`)
      .includes('refused');
  expect(reaches(a, b)).toBe(true);
  cluster.partition(a, b);
  expect([reaches(a, b, 0.3), reaches(b, a, 0.3)]).toEqual([false, false]);
  expect([reaches(a, c), reaches(c, b)]).toEqual([true, true]);
  cluster.heal();
  expect(reaches(b, a)).toBe(true);
});

test("a node's processes are hidden from the others, take signals, and end with the test", async () => {
  const pids: number[] = [];
  onTestFinished(() => expect(pids.map(processState)).toEqual([undefined, undefined]));
  const [a, b] = (await Cluster.boot(STREAMED, { kind: 'shared' })).nodes;
  const running = a.start('bash', ['-c', 'setsid sleep 60 &> dir/f & echo $$ $!; wait']);
  await eventually(() => expect(running.stdout).toContain('\n'));
  pids.push(...running.stdout.split(' ').map((pid) => a.machine.hostPid(Number(pid))));
  await eventually(() => expect(a.sh('cat /proc/*/comm')).toContain('sleep'));
  expect(b.sh('cat /proc/*/comm')).not.toContain('sleep');
  running.child.kill('SIGSTOP');
  await eventually(() => expect(processState(pids[0])).toBe('T'));
  running.child.kill('SIGKILL');
  expect((await running.done).status).toBeNull();
  expect(pids.map(processState)).toEqual([undefined, expect.any(String)]);
});
