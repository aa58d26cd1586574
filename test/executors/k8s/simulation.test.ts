import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { ROOT } from '../../support/cli.js';

/** bench/admission/main.mjs runs 10,000. */
const TASKS = 2000;
// In a process of its own, where the built executor runs at its real speed.
const BOTH = `import { simulate } from './bench/admission/simulate.mjs';
const run = (settings) => simulate(settings, { tasks: ${TASKS} });
console.log(JSON.stringify([await run({ CONTROLLER: 0 }), await run({ ADAPTIVE: 0, FILL_RATE: 50 })]));`;

test('thousands of tasks keep within the window, make each Job once, and lose under 5% of the time', () => {
  const options = { cwd: ROOT, encoding: 'utf8', timeout: 55_000 } as const;
  const output = execFileSync(process.execPath, ['--input-type=module', '-e', BOTH], options);
  const [ungated, gated] = JSON.parse(output);
  expect(ungated.mostPending).toBeGreaterThan(0.9 * TASKS);
  expect(gated.mostPending).toBeLessThanOrEqual(200);
  expect(gated.madeOnce).toBe(TASKS);
  expect(gated.seconds).toBeLessThan(1.05 * ungated.seconds);
  // Or the faults were not there to be met. Two of the lists are the first ones.
  expect(Math.min(gated.throttled, gated.lostReplies, gated.lists - 2)).toBeGreaterThan(0);
});
