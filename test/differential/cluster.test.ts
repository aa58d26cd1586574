import { expect, test } from 'vitest';
import { needsCluster } from '../support/cluster.js';
import { generate } from './generate.mjs';
import { trial } from './trial.mjs';

test.concurrent.for([
  { seed: 1, cluster: 'node-local', fault: 'none', trouble: 'nothing' },
  { seed: 2, cluster: 'node-local', fault: 'step killed', trouble: 'nothing' },
  { seed: 3, cluster: 'node-local', fault: 'none', trouble: 'a partition' },
  { seed: 6, cluster: 'node-local', fault: 'none', trouble: 'a restart' },
  { seed: 5, cluster: 'shared', fault: 'none', trouble: 'nothing' },
])(
  'a consumer gets the batch bytes or an error: $cluster, fault $fault, $trouble at the cue',
  async ({ seed, cluster, fault, trouble }, context) => {
    if (cluster === 'shared') needsCluster(context);
    const generated = generate(seed, { fault, restart: trouble !== 'nothing' });
    const { report } = await trial(generated, { cluster, partition: trouble === 'a partition' });
    expect(report, report).toBe('');
  },
);
