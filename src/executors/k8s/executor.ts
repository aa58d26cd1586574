import type { Executor } from '../../engine/job.js';
import { ConfigError } from '../../text/diagnostics.js';
import type { RemoteOptions } from '../dispatcher.js';

export function openK8sExecutor({ run }: RemoteOptions): Promise<Executor> {
  const message = 'hflow has no Kubernetes executor; add --executor local to run the jobs here';
  throw new ConfigError([{ severity: 'error', file: run.dir, message }]);
}
