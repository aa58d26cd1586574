// Gives the Kubernetes executor all tasks at once. Only its clock and its API are simulated.
import { Api } from '../../dist/executors/k8s/api.js';
import { openK8sExecutor } from '../../dist/executors/k8s/executor.js';
import { SimulatedClock } from './clock.mjs';
import { SimulatedCluster } from './cluster.mjs';

const DAY_MS = 86_400_000;

/** Values of the HF_VAR_ADMISSION_ variables. */
export const VARIANTS = {
  ungated: { CONTROLLER: 0 },
  'tuning off, fill rate 50': { ADAPTIVE: 0, FILL_RATE: 50 },
  'tuning on, fill rate 50': { FILL_RATE: 50 },
  'tuning on, the defaults': {},
  'tuning off, fill rate 1': { ADAPTIVE: 0 },
};

function jobOf(procId, cwd) {
  const context = { name: 'task', procId, firingId: 1 };
  return { executable: 'true', args: [], shell: false, cwd, env: {}, origin: { context } };
}

export async function simulate(settings, { tasks = 10_000, seed = 1, model } = {}) {
  const clock = new SimulatedClock();
  const cluster = new SimulatedCluster(clock, seed, model);
  Api.open = async () => cluster;
  const env = { HF_VAR_WORKER_CONTAINER: 'worker' };
  for (const [name, value] of Object.entries(settings))
    env[`HF_VAR_ADMISSION_${name}`] = `${value}`;
  const run = { id: '0123456789ab', isRecovery: false, dir: import.meta.dirname, appConfig: {} };

  let isOver = false;
  const work = async () => {
    const executor = await openK8sExecutor({ run, env, clock, warn: () => undefined });
    const start = clock.now();
    await Promise.all(Array.from({ length: tasks }, (_, i) => executor.run(jobOf(i + 1, run.dir))));
    return (clock.now() - start) / 1000;
  };
  const ended = work().finally(() => (isOver = true));
  const driven = clock
    .advance(DAY_MS, () => isOver)
    .then(() => {
      if (!isOver) throw new Error('the tasks have not ended in a simulated day');
    });
  const [seconds] = await Promise.all([ended, driven]);
  const madeOnce = [...cluster.made.values()].filter((times) => times === 1).length;
  return { seconds, madeOnce, ...cluster.counts };
}
