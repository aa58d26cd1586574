import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { FirstFailure } from '../../src/bridge/first-failure.js';

test("the executor's reason for a failed pod comes before the daemon's, and its consumer's", async () => {
  const first = new FirstFailure();
  const told: string[] = [];
  const failing = (step: string) => {
    let fail!: (reason: string) => void;
    const job = new Promise<void>((_, reject) => (fail = reject));
    const end = first.follow(step, job).catch((reason) => told.push(reason));
    return { fail, end };
  };
  const [make, use] = [failing('make'), failing('use')];
  first.hear('make', 'exited with status 137', () => told.push('daemon'));
  first.hear('use', 'could not read "f"', () => told.push('daemon'));
  use.fail('EIO');
  await nextTurn();
  make.fail('out of memory');
  await use.end;
  expect(told).toEqual(['out of memory', 'daemon', 'daemon', 'EIO']);
});
