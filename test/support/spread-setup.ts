// Comes before each test file that is spread over a cluster.
import { beforeEach } from 'vitest';
import { needsCluster } from './cluster.js';

beforeEach(needsCluster);
