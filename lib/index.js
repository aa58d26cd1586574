// The library of src/index.ts, compiled first if this is its first use.
import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);

export const {
  addConfig,
  ConfigError,
  DaemonError,
  readinessEvents,
  readInput,
  recoverWorkflow,
  runWorkflow,
  streaming,
  WorkflowFailure,
} = require(require('../scripts/first-use.cjs').built('dist/index.js'));
