import { describe, expect, test } from 'vitest';
import { DEATHS, generate, WRONG_CONFIGS } from './generate.mjs';
import { judge } from './judge.mjs';
import { runBatch, runUnguarded } from './runs.mjs';
import { trial } from './trial.mjs';

const seeds = (first: number, count: number) => Array.from({ length: count }, (_, i) => first + i);

describe.concurrent('a consumer gets the batch bytes or an error', () => {
  const cases = [
    ...seeds(1, 20).map((seed) => ({ seed, fault: 'none', restart: seed > 18 })),
    ...[...DEATHS, ...WRONG_CONFIGS].flatMap((fault, i) =>
      seeds(100 + 10 * i, 3).map((seed) => ({ seed, fault, restart: seed % 30 === 0 })),
    ),
  ];
  test.for(cases)('seed $seed, fault $fault, restart $restart', async ({ seed, ...fixed }) => {
    const { report } = await trial(generate(seed, fixed));
    expect(report, report).toBe('');
  });
});

test.concurrent.for(seeds(1, 12))(
  'a learned config gives the batch bytes of seed %i',
  async (seed) => {
    const { report } = await trial(generate(seed, { fault: 'none', restart: false }), {
      learn: true,
    });
    expect(report, report).toBe('');
  },
);

test('a seed always gives the same workflow', () => {
  expect(generate(7)).toEqual(generate(7));
  expect(generate(7).steps).not.toEqual(generate(8).steps);
});

describe('the check', () => {
  async function verdictOn(fault: string, spoil: (outcome: Outcome, consumer: Step) => void) {
    const generated = generate(1, { fault });
    const batch = await runBatch(generated);
    const outcome = structuredClone(batch);
    const consumer = generated.steps.find(({ after }) => after.includes(generated.culprit ?? 's0'));
    spoil(outcome, outcome.steps[consumer.name]);
    return judge(generated, batch, outcome).violations.join('\n');
  }
  type Outcome = Awaited<ReturnType<typeof runBatch>>;
  type Step = Outcome['steps'][string];
  const record = (step: Step, result: string) =>
    void (step.inputs[Object.keys(step.inputs)[0]] = result);

  test.for(seeds(1, 5))('rejects seed %i when consumers run first, unshimmed', async (seed) => {
    const generated = generate(seed, { fault: 'none' });
    const { violations } = judge(
      generated,
      await runBatch(generated),
      await runUnguarded(generated),
    );
    expect(violations.join('\n')).toContain('but in a batch run it saw');
  });

  test('rejects an error that has no cause', async () => {
    expect(await verdictOn('none', (_, step) => record(step, 'error 5'))).toContain('got error 5');
  });

  test('rejects other bytes after a death, even if the run failed', async () => {
    const verdict = await verdictOn('step killed', (outcome, step) => {
      outcome.failed = true;
      record(step, 'saw 0 0');
    });
    expect(verdict).toContain('but in a batch run it saw');
  });

  test('accepts other bytes from a wrong config only if the run fails and names the fix', async () => {
    const verdict = (ending: Partial<Outcome>) =>
      verdictOn('small on_close', (outcome, step) => {
        Object.assign(outcome, ending);
        record(step, 'saw 0 0');
      });
    expect(await verdict({})).toContain('but in a batch run it saw');
    expect(await verdict({ failed: true })).toContain('no message says how to fix');
    expect(await verdict({ failed: true, messages: ['use on_close:2'] })).toBe('');
  });

  test('rejects a hang', async () => {
    const verdict = await verdictOn('step killed', (outcome) => void (outcome.hang = 's1 waits'));
    expect(verdict).toBe('hang: s1 waits');
  });
});
