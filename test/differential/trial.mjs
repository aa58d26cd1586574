import { describe } from './generate.mjs';
import { judge } from './judge.mjs';
import { learnConfig, runBatch, runStreamed } from './runs.mjs';

/**
 * Runs a workflow both ways; with `learn`, under a learned config in place of its own.
 * `report` is empty unless the promise was broken.
 */
export async function trial(written, { learn = false } = {}) {
  const generated = learn ? { ...written, config: await learnConfig(written) } : written;
  const batch = await runBatch(generated);
  const streamed = await runStreamed(generated);
  const { result, violations } = judge(generated, batch, streamed);
  const { seed, fault, restart } = generated;
  const flags = `${learn ? '--learn ' : ''}--fault '${fault}' ${restart ? '--restart' : '--no-restart'}`;
  const report = [
    describe(generated),
    ...Object.entries(streamed.steps).map(([name, step]) => `${name}: ${JSON.stringify(step)}`),
    ...streamed.messages.map((message) => `daemon: ${message}`),
    ...violations.map((violation) => `VIOLATION: ${violation}`),
    `Replay: npm run differential -- --first ${seed} --count 1 --repeat 20 ${flags}`,
  ].join('\n');
  return { result, restarted: !!streamed.restarted, report: violations.length > 0 ? report : '' };
}
