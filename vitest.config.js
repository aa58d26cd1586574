import { defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';

// No test speaks TLS, and reading these makes each of thousands of Node processes slow to start.
delete process.env.NODE_EXTRA_CA_CERTS;
// A first-level bash whose input is a socket, as Node's pipes are, reads the user's .bashrc.
process.env.SHLVL = '2';

/** The contract's tests once more, with their steps on different nodes of that kind of cluster. */
const contractAcross = (kind) => ({
  extends: true,
  test: {
    name: kind,
    include: [
      'test/shim/{rules,batch-order}.test.ts',
      // These are mostly about one node's kernel, and the checks have little time to spare.
      ...(process.env.CAPIO_TEST_BOTH ? ['test/shim/{deaths,sizes}.test.ts'] : []),
      'test/server/{faults,ranks}.test.ts',
    ],
    env: { CAPIO_TEST_CLUSTER: kind },
    setupFiles: ['test/support/spread-setup.ts'],
  },
});

/** Left to itself, vitest goes by the size of a file, and one of these would run on alone at the end. */
const SLOW =
  /test\/(cluster|examples|differential)\/|slurm|amqp|learn-(order|rules)|(faults|restart|events|languages|stock|exec|run)\.test/;

class SlowFirst extends BaseSequencer {
  async sort(files) {
    const isSlow = ({ project, moduleId }) => project.name !== 'main' || SLOW.test(moduleId);
    return (await super.sort(files)).toSorted((a, b) => isSlow(b) - isSlow(a));
  }
}

export default defineConfig({
  test: {
    projects: [
      { extends: true, test: { name: 'main', include: ['test/**/*.test.ts'] } },
      contractAcross('node-local'),
      contractAcross('shared'),
    ],
    // More than a small machine has cores, since many tests mostly wait.
    maxWorkers: 5,
    // A new worker for each file costs more than many a file's tests. So a test leaves its process as
    // it found it: it sets a variable with vi.stubEnv, and mocks no module.
    isolate: false,
    unstubEnvs: true,
    sequence: { sequencer: SlowFirst },
    // Only to end a hang: a broker's start alone takes half a minute beside four other workers.
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
});
