// Daemons that carry on from the journals that daemons of the first protocol wrote.
import fs from 'node:fs';
import path from 'node:path';
import { beforeEach, expect, test } from 'vitest';
import { runtimeDirectory } from '../../src/protocol/runtime.js';
import { Cluster, needsCluster } from '../support/cluster.js';
import { upWithPatientLead } from './support.js';

beforeEach(needsCluster);

/** On b, "writer" has ended and "crasher" has failed. On c, "early" has read f. */
const JOURNALS = path.join(import.meta.dirname, 'fixtures/journals-1');
const CONFIG = {
  name: 'upgrade',
  IO_Graph: [
    { name: 'writer', output_stream: ['f', 'g'] },
    { name: 'crasher', output_stream: ['broken'] },
    { name: 'early', input_stream: ['f'] },
    { name: 'reader', input_stream: ['f', 'g', 'broken'] },
  ],
};

test('a run goes on from old journals, and its files then outlive the lead', async () => {
  const prepare = 'echo old | tee f g > broken';
  const cluster = await Cluster.boot(CONFIG, { kind: 'node-local', size: 3, prepare });
  const [a, b, c] = cluster.nodes;
  b.sh('echo f > f; echo g > g; echo half > broken');
  c.sh('echo f > f');
  for (const { name, runtimeBase } of cluster.nodes) {
    const runtime = path.join(
      runtimeBase,
      path.basename(runtimeDirectory(cluster.dir, CONFIG.name)),
    );
    fs.mkdirSync(runtime, { mode: 0o700 });
    for (const file of fs.readdirSync(path.join(JOURNALS, name)))
      fs.copyFileSync(path.join(JOURNALS, name, file), path.join(runtime, file));
  }
  await upWithPatientLead(cluster, 2);
  const { steps } = await c.client.status();
  expect(steps.map(({ state }) => state)).toEqual(['ended', 'failed', 'ended', 'not_started']);
  for (const node of [b, c]) await node.client.wait('f', 'committed');
  await a.killServer();
  const { stdout, stderr } = await c.exec('reader', 'cat f g broken').done;
  expect(stdout).toBe('f\ng\n');
  expect(stderr).toContain('"broken" is incomplete: step "crasher" exited with status 3');
});
