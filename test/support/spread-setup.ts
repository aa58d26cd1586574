// Comes before each test file that is spread over a cluster.
import { beforeEach } from 'vitest';
import { needsCluster } from './cluster.js';
import { isItsTurn } from './spread.js';

beforeEach((context) => {
  if (!isItsTurn()) context.skip('CAPIO_TEST_BOTH=1 runs every test in both kinds of cluster');
  needsCluster(context);
});
