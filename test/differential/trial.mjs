import { layOut, runOnCluster } from './cluster-run.mjs';
import { describe } from './generate.mjs';
import { judge } from './judge.mjs';
import { learnConfig, runBatch, runStreamed } from './runs.mjs';

/**
 * Runs a workflow both ways; with `learn`, under a learned config in place of its own.
 * With `cluster`, the steps run on `nodes` nodes of that kind.
 * `report` is empty unless the promise was broken.
 */
export async function trial(written, { learn = false, cluster, nodes = 3, partition } = {}) {
  const generated = learn ? { ...written, config: await learnConfig(written) } : written;
  const batch = await runBatch(generated);
  const layout = cluster && layOut(generated, { cluster, nodes, partition });
  const streamed = await (layout ? runOnCluster(generated, layout) : runStreamed(generated));
  const { result, violations } = judge(generated, batch, streamed);
  const { seed, fault, restart } = generated;
  const flags = [
    learn && '--learn',
    `--fault '${fault}'`,
    partition ? '--partition' : restart ? '--restart' : '--no-restart',
    cluster && `--cluster ${cluster} --nodes ${nodes}`,
  ].filter(Boolean);
  const report = [
    describe(generated),
    ...(layout ? [`layout: ${JSON.stringify(layout)}`] : []),
    ...Object.entries(streamed.steps).map(([name, step]) => `${name}: ${JSON.stringify(step)}`),
    ...streamed.messages.map((message) => `daemon: ${message}`),
    ...violations.map((violation) => `VIOLATION: ${violation}`),
    `Replay: npm run differential -- --first ${seed} --count 1 --repeat 20 ${flags.join(' ')}`,
  ].join('\n');
  return { result, restarted: !!streamed.restarted, report: violations.length > 0 ? report : '' };
}
