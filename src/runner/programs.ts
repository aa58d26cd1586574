// The package's own programs. The paths hold from here, from dist and from the bundles.
import { fileURLToPath } from 'node:url';

export function built(file: string): string {
  return fileURLToPath(new URL(`../../dist/${file}`, import.meta.url));
}

export const SERVER = built('cli/capio-server.cjs');
export const RECORDER = built('server/recording/main.js');
export const AMQP_KEEPER = built('cli/hflow-keeper.cjs');
export const POD_INIT = built('executors/k8s/streaming-init.js');
export const SLURM_TASK = built('runner/slurm/task.js');
